#if canImport(AuthenticationServices)
    import Foundation
    import PassKeyValue

    extension Client {
        /// Makes a client that uses the system's passkey prompts and the Keychain.
        ///
        /// Its stores keep their data under Application Support. They sync when the app becomes active,
        /// and send their edits before it is suspended.
        ///
        /// - Parameter baseURL: The server's address, with its base path if it has one.
        public convenience init(baseURL: URL) {
            let name = Self.storageName(of: baseURL)
            let directory = URL.applicationSupportDirectory
                .appending(components: Bundle.main.bundleIdentifier ?? "App", "PassKeyValue", name)
            self.init(
                baseURL: baseURL, authenticator: SystemAuthenticator(), directory: directory,
                sessionStorage: InstallationBound(KeychainItem(account: name), directory: directory))
            followAppLifecycle()
        }

        #if os(iOS) && !targetEnvironment(macCatalyst)
            /// Offers the user's passkeys above the keyboard, and signs in when one is picked.
            ///
            /// Call it in the `task` of a view that has a field with the content type `username`. It waits
            /// until its task is cancelled or another prompt opens, and then throws `cancelled`.
            @discardableResult
            public func signInWithAutofill() async throws -> User {
                try await offerSignIn(with: SystemAuthenticator(isAutofill: true))
            }
        #endif
    }
#endif
