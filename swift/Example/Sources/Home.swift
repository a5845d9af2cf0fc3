import PassKeyValue
import SwiftUI

/// Signing in, choosing a list, and joining one by a link.
struct Home: View {
    let lists: Lists
    let settings: Store<Bool>

    @State private var openIDs: [Space.ID] = []
    @State private var name = ""
    @State private var failure: String?
    @State private var invitation: (token: String, preview: SpacePreview)?

    private var client: Client { lists.client }

    var body: some View {
        NavigationStack(path: $openIDs) {
            List {
                if client.unsentAtSignOut > 0 { Text("Some changes are only on this device, until you sign in again.") }
                if let invitation { invitationSection(token: invitation.token, preview: invitation.preview) }
                if client.userID == nil { SignInSection(client: client, attempt: attempt) } else { listsSection }
            }
            .navigationTitle("Lists")
            .navigationDestination(for: Space.ID.self) { id in
                ShoppingList(lists: lists, id: id, settings: settings, attempt: attempt)
            }
        }
        .safeAreaInset(edge: .bottom) { if let failure { Text(failure).padding() } }
        .onChange(of: client.userID) { openIDs = [] }
        // Every list's store is opened, so that its unsent edits go out without waiting to be viewed.
        .onChange(of: client.spaces.items, initial: true) {
            for space in client.spaces.items { _ = lists.store(of: space.id) }
        }
        .onOpenURL { url in
            guard case .space(let token) = ServerLink(url) else { return }
            attempt { (invitation, openIDs) = ((token, try await client.spaces.preview(token)), []) }
        }
    }

    private var listsSection: some View {
        Section {
            ForEach(client.spaces.items) { space in NavigationLink(space.name, value: space.id) }
            TextField("New list", text: $name).onSubmit {
                attempt { (openIDs, name) = ([try await client.createSpace(name).id], "") }
            }
            Button("Sign out") { attempt { try await client.signOut() } }
        }
    }

    private func invitationSection(token: String, preview: SpacePreview) -> some View {
        Section("\(preview.invitedBy) invites you to \(preview.name)") {
            Button(client.userID == nil ? "Sign in below to join" : "Join") {
                attempt { (openIDs, invitation) = ([try await client.joinSpace(token).id], nil) }
            }
            .disabled(client.userID == nil)
        }
    }

    private func attempt(_ action: @escaping @MainActor () async throws -> Void) {
        Task {
            do {
                failure = nil
                try await action()
            } catch {
                if (error as? PassKeyValueError)?.code != .cancelled { failure = error.localizedDescription }
            }
        }
    }
}
