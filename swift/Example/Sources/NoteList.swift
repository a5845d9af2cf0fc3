import PassKeyValue
import SwiftUI

struct NoteList: View {
    let client: Client
    let notes: Store<Note>

    @State private var openKeys: [String] = []
    @State private var failure: String?
    @State private var lostAccounts: [LostAccount] = []

    var body: some View {
        NavigationStack(path: $openKeys) {
            List {
                if let problem = failure ?? notes.error?.description {
                    Text(problem).foregroundStyle(.secondary)
                }
                if client.unsentAtSignOut > 0 {
                    Text("Some edits are only on this device, until you sign in again.").foregroundStyle(.secondary)
                }
                ForEach(lostAccounts, id: \.userID) { lost in
                    Button("Copy the notes of \(lost.name ?? "a lost account") to this account") {
                        attempt {
                            try await client.copyLostAccount(lost.userID)
                            lostAccounts = try await client.lostAccounts()
                        }
                    }
                }
                if notes.status == .signedOut {
                    SignInSection(client: client, attempt: attempt)
                }
                ForEach(notes.setAside) { item in
                    Section("An edit was set aside") {
                        Text(item.value?.text ?? "A deletion")
                        if let note = item.value {
                            Button("Restore as a copy") { attempt { try restore(note, from: item.id) } }
                        }
                        Button("Dismiss", role: .destructive) { attempt { try notes.dismiss(item.id) } }
                    }
                }
                ForEach(notes.items.sorted { $0.value.edited > $1.value.edited }) { item in
                    NavigationLink(item.value.title, value: item.key)
                        .badge(item.isPending ? Text("Unsent") : nil)
                        .swipeActions {
                            Button("Delete", role: .destructive) { attempt { try notes.delete(item.key) } }
                        }
                }
            }
            .task { if client.userID != nil { lostAccounts = (try? await client.lostAccounts()) ?? [] } }
            .navigationTitle("Notes")
            .navigationDestination(for: String.self) { key in TextEditor(text: text(of: key)).padding() }
            .toolbar {
                Button("New note") { openKeys = [UUID().uuidString] }
                    .disabled(notes.endedSession != nil)
                if client.userID != nil {
                    Button("Sign out") { attempt { try await client.signOut() } }
                }
            }
        }
    }

    /// An edit shows before `set` returns, so the editor needs no state of its own.
    private func text(of key: String) -> Binding<String> {
        Binding {
            (try? notes.get(key))?.text ?? ""
        } set: { text in
            do { try notes.set(key, Note(text: text)) } catch { failure = error.localizedDescription }
        }
    }

    private func restore(_ note: Note, from id: String) throws {
        try notes.set(UUID().uuidString, note)
        try notes.dismiss(id)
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
