#if canImport(AuthenticationServices)
    import AuthenticationServices
    import PassKeyValue

    /// Shows the system's passkey prompts.
    struct SystemAuthenticator: Authenticator {
        /// Whether `get` offers passkeys above the keyboard, and not in a sheet.
        var isAutofill = false

        @MainActor
        func create(_ json: Data) async throws -> Data {
            let options = try WebAuthn.CreationOptions(json: json)
            let provider = ASAuthorizationPlatformPublicKeyCredentialProvider(
                relyingPartyIdentifier: options.relyingPartyID)
            let request = provider.createCredentialRegistrationRequest(
                challenge: options.challenge, name: options.userName, userID: options.userID)
            request.userVerificationPreference = .init(rawValue: options.userVerification)
            if #available(iOS 17.4, macOS 14.4, *) {
                request.excludedCredentials = options.excludedCredentialIDs.map {
                    ASAuthorizationPlatformPublicKeyCredentialDescriptor(credentialID: $0)
                }
            }
            return try await Prompt(request).show(asAutofill: false)
        }

        @MainActor
        func get(_ json: Data) async throws -> Data {
            let options = try WebAuthn.RequestOptions(json: json)
            let provider = ASAuthorizationPlatformPublicKeyCredentialProvider(
                relyingPartyIdentifier: options.relyingPartyID)
            let request = provider.createCredentialAssertionRequest(challenge: options.challenge)
            request.userVerificationPreference = .init(rawValue: options.userVerification)
            request.allowedCredentials = options.allowedCredentialIDs.map {
                ASAuthorizationPlatformPublicKeyCredentialDescriptor(credentialID: $0)
            }
            return try await Prompt(request).show(asAutofill: isAutofill)
        }
    }
#endif
