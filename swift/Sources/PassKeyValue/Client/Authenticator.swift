import Foundation

/// Shows passkey prompts. `PassKeyValueApple` has the system's, and a test can supply its own.
///
/// Both methods take and return WebAuthn's JSON, in which bytes are base64url. Throw a
/// ``PassKeyValueError`` with the code `cancelled` if the user dismisses the prompt.
public protocol Authenticator: Sendable {
    /// Makes a passkey. It takes a `PublicKeyCredentialCreationOptionsJSON`, and returns a
    /// `RegistrationResponseJSON`.
    func create(_ options: Data) async throws -> Data

    /// Signs with a passkey. It takes a `PublicKeyCredentialRequestOptionsJSON`, and returns an
    /// `AuthenticationResponseJSON`.
    func get(_ options: Data) async throws -> Data
}
