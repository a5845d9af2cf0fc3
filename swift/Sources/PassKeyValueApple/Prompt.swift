#if canImport(AuthenticationServices)
    import AuthenticationServices
    import CryptoKit
    import PassKeyValue

    #if canImport(UIKit)
        import UIKit
    #else
        import AppKit
    #endif

    /// One passkey prompt, as an `async` call that returns WebAuthn's JSON.
    @MainActor
    final class Prompt: NSObject {
        /// The system runs one request at a time, so a new prompt must first end the open one.
        private static weak var current: Prompt?

        private let controller: ASAuthorizationController
        private var isAutofill = false
        private var continuation: CheckedContinuation<Data, any Error>?

        init(_ requests: [ASAuthorizationRequest]) {
            controller = ASAuthorizationController(authorizationRequests: requests)
            super.init()
            controller.delegate = self
            controller.presentationContextProvider = self
        }

        func show(asAutofill: Bool) async throws -> Data {
            while let open = Self.current, open.continuation != nil {
                // Autofill gives way to a sheet. The pause lets the system finish with a cancelled request.
                if !asAutofill || open.isAutofill { open.cancel() }
                try await Task.sleep(for: .milliseconds(100))
            }
            try Task.checkCancellation()
            (Self.current, isAutofill) = (self, asAutofill)
            return try await withTaskCancellationHandler {
                try await withCheckedThrowingContinuation { continuation in
                    self.continuation = continuation
                    #if os(iOS) && !targetEnvironment(macCatalyst)
                        if asAutofill { return controller.performAutoFillAssistedRequests() }
                    #endif
                    controller.performRequests()
                }
            } onCancel: {
                Task { await self.cancel() }
            }
        }

        private func cancel() {
            guard continuation != nil else { return }
            finish(.failure(PassKeyValueError.promptCancelled))
            controller.cancel()
        }

        private func finish(_ result: Result<Data, any Error>) {
            continuation?.resume(with: result)
            continuation = nil
        }
    }

    extension Prompt: ASAuthorizationControllerDelegate {
        func authorizationController(
            controller: ASAuthorizationController, didCompleteWithAuthorization authorization: ASAuthorization
        ) {
            let prf = Self.prf(of: authorization.credential)
            if let made = authorization.credential as? any ASAuthorizationPublicKeyCredentialRegistration,
                let attestationObject = made.rawAttestationObject
            {
                let json = WebAuthn.registration(
                    credentialID: made.credentialID, clientDataJSON: made.rawClientDataJSON,
                    attestationObject: attestationObject, supportsPRF: prf.isSupported, prfOutput: prf.output)
                finish(.success(json))
            } else if let shown = authorization.credential as? any ASAuthorizationPublicKeyCredentialAssertion {
                let json = WebAuthn.assertion(
                    credentialID: shown.credentialID, clientDataJSON: shown.rawClientDataJSON,
                    authenticatorData: shown.rawAuthenticatorData, signature: shown.signature, userID: shown.userID,
                    prfOutput: prf.output)
                finish(.success(json))
            } else {
                finish(.failure(PassKeyValueError(.passkeyFailed, "The system's answer holds no passkey.")))
            }
        }

        func authorizationController(controller: ASAuthorizationController, didCompleteWithError error: any Error) {
            finish(.failure(PassKeyValueError(systemPromptError: error as NSError)))
        }

        /// Only the device's passkeys are asked for their PRF, and only from iOS 18 and macOS 15.
        private static func prf(of credential: any ASAuthorizationCredential) -> (isSupported: Bool, output: Data?) {
            guard #available(iOS 18, macOS 15, *) else { return (false, nil) }
            let made = (credential as? ASAuthorizationPlatformPublicKeyCredentialRegistration)?.prf
            let shown = (credential as? ASAuthorizationPlatformPublicKeyCredentialAssertion)?.prf
            let key: SymmetricKey? = made?.first ?? shown?.first
            return (made?.isSupported == true, key?.withUnsafeBytes { Data($0) })
        }
    }

    extension Prompt: ASAuthorizationControllerPresentationContextProviding {
        func presentationAnchor(for controller: ASAuthorizationController) -> ASPresentationAnchor {
            #if canImport(UIKit)
                let scenes = UIApplication.shared.connectedScenes.compactMap { $0 as? UIWindowScene }
                let active = scenes.first { $0.activationState == .foregroundActive } ?? scenes.first
                return active?.keyWindow ?? ASPresentationAnchor()
            #else
                return NSApplication.shared.keyWindow ?? ASPresentationAnchor()
            #endif
        }
    }
#endif
