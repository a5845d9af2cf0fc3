import PassKeyValue
import PassKeyValueApple
import SwiftUI

struct SignInSection: View {
    let client: Client
    let attempt: Attempt

    @State private var name = ""

    var body: some View {
        Section(heading) {
            // Signing in comes first, or somebody whose session has ended would make a second account.
            Button("Sign in with a passkey") { attempt { try await client.signIn() } }
            TextField("New here? Your name", text: $name)
                .textContentType(.username)
                #if os(iOS) && !targetEnvironment(macCatalyst)
                    .task {
                        do { try await client.signInWithAutofill() } catch { attempt { throw error } }
                    }
                #endif
            Button("Create account") { attempt { try await client.signUp(name) } }
                .disabled(name.isEmpty)
        }
    }

    private var heading: String {
        guard let ended = client.endedSession else { return "A shopping list to share" }
        let account = ended.name ?? "your account"
        return ended.isLost
            ? "The server no longer has \(account)."
            : "Your session has ended. Sign in to \(account) again to see your lists."
    }
}
