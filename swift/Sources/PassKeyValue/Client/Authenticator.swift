import Foundation

/// Shows passkey prompts. `PassKeyValueApple` has the system's, and a test can supply its own.
///
/// Both methods take and return WebAuthn's JSON, in which bytes are base64url. Throw a
/// ``PassKeyValueError`` with the code `cancelled` if the user dismisses the prompt.
///
/// With a ``Vault``, the options have `extensions.prf.eval.first`. Answer that in
/// `clientExtensionResults.prf.results.first` if the passkey can. The client never sends it on.
public protocol Authenticator: Sendable {
    /// Makes a passkey. It takes a `PublicKeyCredentialCreationOptionsJSON`, and returns a
    /// `RegistrationResponseJSON`.
    func create(_ options: Data) async throws -> Data

    /// Signs with a passkey. It takes a `PublicKeyCredentialRequestOptionsJSON`, and returns an
    /// `AuthenticationResponseJSON`.
    func get(_ options: Data) async throws -> Data
}

extension Authenticator {
    /// Shows a prompt, and throws only our own errors.
    func prompt(_ options: JSON, isRegistration: Bool) async throws -> JSON {
        do {
            let data = try await isRegistration ? create(options.data) : get(options.data)
            if let credential = JSON(utf8: data) { return credential }
            throw PassKeyValueError(.passkeyFailed, "The passkey's answer is not JSON.")
        } catch is CancellationError {
            throw PassKeyValueError.promptCancelled
        } catch {
            throw PassKeyValueError(error, as: .passkeyFailed)
        }
    }
}
