#if canImport(AuthenticationServices)
    import AuthenticationServices
    import PassKeyValue

    /// Shows the system's prompts, which offer security keys beside the device's passkeys.
    struct SystemAuthenticator: Authenticator {
        private typealias KeyDescriptor = ASAuthorizationSecurityKeyPublicKeyCredentialDescriptor

        /// Whether `get` offers passkeys above the keyboard, and not in a sheet.
        var isAutofill = false

        @MainActor
        func create(_ json: Data) async throws -> Data {
            let options = try WebAuthn.CreationOptions(json: json)
            let passkey = ASAuthorizationPlatformPublicKeyCredentialProvider(
                relyingPartyIdentifier: options.relyingPartyID
            )
            .createCredentialRegistrationRequest(
                challenge: options.challenge, name: options.userName, userID: options.userID)
            passkey.userVerificationPreference = .init(rawValue: options.userVerification)
            if #available(iOS 17.4, macOS 14.4, *) {
                passkey.excludedCredentials = options.excludedCredentialIDs.map {
                    ASAuthorizationPlatformPublicKeyCredentialDescriptor(credentialID: $0)
                }
            }
            if #available(iOS 18, macOS 15, *), let input = options.prfInput {
                passkey.prf = .inputValues(.saltInput1(input))
            }

            let key = ASAuthorizationSecurityKeyPublicKeyCredentialProvider(
                relyingPartyIdentifier: options.relyingPartyID
            )
            .createCredentialRegistrationRequest(
                challenge: options.challenge, displayName: options.userName, name: options.userName,
                userID: options.userID)
            key.credentialParameters = [ASAuthorizationPublicKeyCredentialParameters(algorithm: .ES256)]
            // Signing in names no account, so the key itself must remember it.
            key.residentKeyPreference = .required
            key.userVerificationPreference = passkey.userVerificationPreference
            key.excludedCredentials = Self.descriptors(of: options.excludedCredentialIDs)
            return try await Prompt([passkey, key]).show(asAutofill: false)
        }

        @MainActor
        func get(_ json: Data) async throws -> Data {
            let options = try WebAuthn.RequestOptions(json: json)
            let passkey = ASAuthorizationPlatformPublicKeyCredentialProvider(
                relyingPartyIdentifier: options.relyingPartyID
            )
            .createCredentialAssertionRequest(challenge: options.challenge)
            passkey.userVerificationPreference = .init(rawValue: options.userVerification)
            passkey.allowedCredentials = options.allowedCredentialIDs.map {
                ASAuthorizationPlatformPublicKeyCredentialDescriptor(credentialID: $0)
            }
            if #available(iOS 18, macOS 15, *), let input = options.prfInput {
                passkey.prf = .inputValues(.saltInput1(input))
            }
            // Autofill takes only the device's passkeys.
            if isAutofill { return try await Prompt([passkey]).show(asAutofill: true) }

            let key = ASAuthorizationSecurityKeyPublicKeyCredentialProvider(
                relyingPartyIdentifier: options.relyingPartyID
            )
            .createCredentialAssertionRequest(challenge: options.challenge)
            key.userVerificationPreference = passkey.userVerificationPreference
            key.allowedCredentials = Self.descriptors(of: options.allowedCredentialIDs)
            return try await Prompt([passkey, key]).show(asAutofill: false)
        }

        private static func descriptors(of ids: [Data]) -> [KeyDescriptor] {
            ids.map { KeyDescriptor(credentialID: $0, transports: KeyDescriptor.Transport.allSupported) }
        }
    }
#endif
