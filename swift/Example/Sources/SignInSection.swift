import PassKeyValue
import PassKeyValueApple
import SwiftUI

struct SignInSection: View {
    let client: Client
    /// Runs an action, and shows its failure.
    let attempt: @MainActor (@escaping @MainActor () async throws -> Void) -> Void

    @State private var name = ""

    var body: some View {
        Section("These notes are only on this device") {
            TextField("New here? Name your account", text: $name)
                .textContentType(.username)
                #if os(iOS) && !targetEnvironment(macCatalyst)
                    .task {
                        do { try await client.signInWithAutofill() } catch { attempt { throw error } }
                    }
                #endif
            Button("Create account") { attempt { try await client.signUp(name) } }
                .disabled(name.isEmpty)
            Button("Sign in with a passkey") { attempt { try await client.signIn() } }
        }
    }
}
