// The conversions that PassKeyValueApple needs. They are here, where they can be tested on Linux.

import Foundation

extension PassKeyValueError {
    /// Makes the error for a failure of `ASAuthorizationController`.
    package init(systemPromptError error: NSError) {
        switch (error.domain, error.code) {
        // This is ASAuthorizationError.canceled.
        case ("com.apple.AuthenticationServices.AuthorizationError", 1001): self = .promptCancelled
        // These are ASAuthorizationError.matchedExcludedCredential, and WebKit's code for it before iOS 18.
        case ("com.apple.AuthenticationServices.AuthorizationError", 1006), ("WKErrorDomain", 8):
            self.init(.alreadyRegistered, "This device already has a passkey for this account.")
        // The system's own words name a fault in the app's set-up, such as a missing associated domain.
        default: self.init(.passkeyFailed, error.localizedDescription, underlyingError: error)
        }
    }
}

extension Client {
    /// Returns the name of a server's folder and Keychain item. Addresses that mean the same share it.
    package nonisolated static func storageName(of baseURL: URL) -> String {
        let port = baseURL.port.map { $0 == 443 ? "" : ":\($0)" } ?? ""
        let path = baseURL.path.split(separator: "/").map { "/\($0)" }.joined()
        return ((baseURL.host ?? "").lowercased() + port + path).percentEncoded
    }
}
