import PassKeyValue
import PassKeyValueApple
import SwiftUI

struct SignInSection: View {
    let client: Client
    /// Runs an action, and shows its failure.
    let attempt: @MainActor (@escaping @MainActor () async throws -> Void) -> Void

    @State private var name = ""

    var body: some View {
        Section(heading) {
            // Signing in comes first, or somebody whose session has ended would make a second account.
            Button("Sign in with a passkey") { attempt { try await client.signIn() } }
            TextField("New here? Name your account", text: $name)
                .textContentType(.username)
                #if os(iOS) && !targetEnvironment(macCatalyst)
                    .task {
                        do { try await client.signInWithAutofill() } catch { attempt { throw error } }
                    }
                #endif
            Button("Create account") { attempt { try await client.signUp(name) } }
                .disabled(name.isEmpty)
            if client.endedSession != nil {
                Button("Continue without an account") { attempt { try await client.signOut() } }
            }
        }
    }

    private var heading: String {
        guard let ended = client.endedSession else { return "These notes are only on this device" }
        let account = ended.name ?? "your account"
        return ended.isLost
            ? "The server no longer has \(account). Create an account, and copy your notes to it."
            : "Your session has ended. Sign in to \(account) again to see your notes."
    }
}
