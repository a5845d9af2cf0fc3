#if canImport(AuthenticationServices)
    import Foundation
    import PassKeyValue

    #if canImport(UIKit)
        import UIKit
    #endif

    extension Client {
        /// Makes a client that uses the system's passkey prompts and the Keychain.
        ///
        /// Its stores keep their data under Application Support. They sync when the app becomes active,
        /// and send their edits before it is suspended.
        ///
        /// - Parameter baseURL: The server's address, with its base path if it has one.
        public convenience init(baseURL: URL) {
            self.init(baseURL: baseURL, sharedDirectory: nil)
        }

        /// Makes a client that keeps its stores' data in an app group, where a widget can take a `StoreSnapshot`.
        ///
        /// Data from before the app had the group moves there. It throws if the app lacks the group, and in an
        /// extension, because only one process may write. Give each app that has a client a group of its own.
        public convenience init(baseURL: URL, appGroup: String) throws {
            guard Bundle.main.bundleURL.pathExtension != "appex" else {
                throw PassKeyValueError(.storageInUse, "An extension cannot open the app's data. Take a StoreSnapshot.")
            }
            self.init(baseURL: baseURL, sharedDirectory: try .sharedDirectory(for: baseURL, appGroup: appGroup))
        }

        private convenience init(baseURL: URL, sharedDirectory: URL?) {
            let directory = URL.privateDirectory(for: baseURL)
            let keychain = InstallationBound(KeychainItem(account: Self.storageName(of: baseURL)), directory: directory)
            #if canImport(UIKit)
                let deviceName = UIDevice.current.model
            #else
                let deviceName = "Mac"
            #endif
            self.init(
                baseURL: baseURL, authenticator: SystemAuthenticator(), directory: directory,
                sharedDirectory: sharedDirectory, sessionStorage: keychain, deviceName: deviceName)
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
