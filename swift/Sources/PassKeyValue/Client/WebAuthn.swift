import Foundation

/// Converts between WebAuthn's JSON and the bytes that a system's passkey API takes and gives.
package enum WebAuthn {
    /// What an authenticator needs of the options for making a passkey.
    package struct CreationOptions: Sendable {
        package let relyingPartyID: String
        package let challenge: Data
        package let userID: Data
        package let userName: String
        /// The account's other passkeys. A device that holds one must not replace it.
        package let excludedCredentialIDs: [Data]
        /// `required`, `preferred` or `discouraged`.
        package let userVerification: String
        /// What to evaluate the passkey's PRF on, if the app has a vault.
        package let prfInput: Data?

        package init(json data: Data) throws {
            let json = JSON(utf8: data)
            guard let relyingPartyID = json?["rp"]?["id"]?.string, let challenge = json?["challenge"]?.bytes,
                let userID = json?["user"]?["id"]?.bytes, let userName = json?["user"]?["name"]?.string
            else { throw PassKeyValueError.notOurAnswer }
            self.relyingPartyID = relyingPartyID
            self.challenge = challenge
            self.userID = userID
            self.userName = userName
            excludedCredentialIDs = json?["excludeCredentials"]?.credentialIDs ?? []
            userVerification = json?["authenticatorSelection"]?["userVerification"]?.string ?? "preferred"
            prfInput = json?.prfInput
        }
    }

    /// What an authenticator needs of the options for signing with a passkey.
    package struct RequestOptions: Sendable {
        package let relyingPartyID: String
        package let challenge: Data
        /// If it is empty, any passkey will do.
        package let allowedCredentialIDs: [Data]
        /// `required`, `preferred` or `discouraged`.
        package let userVerification: String
        /// What to evaluate the passkey's PRF on, if the app has a vault.
        package let prfInput: Data?

        package init(json data: Data) throws {
            let json = JSON(utf8: data)
            guard let relyingPartyID = json?["rpId"]?.string, let challenge = json?["challenge"]?.bytes else {
                throw PassKeyValueError.notOurAnswer
            }
            self.relyingPartyID = relyingPartyID
            self.challenge = challenge
            allowedCredentialIDs = json?["allowCredentials"]?.credentialIDs ?? []
            userVerification = json?["userVerification"]?.string ?? "preferred"
            prfInput = json?.prfInput
        }
    }

    /// Returns the JSON of a new passkey.
    package static func registration(
        credentialID: Data, clientDataJSON: Data, attestationObject: Data, supportsPRF: Bool = false,
        prfOutput: Data? = nil
    ) -> Data {
        let response = JSON(["clientDataJSON": JSON(clientDataJSON), "attestationObject": JSON(attestationObject)])
        return credential(
            credentialID, response, prf: JSON(["enabled": .bool(supportsPRF), "results": results(prfOutput)]))
    }

    /// Returns the JSON of a passkey's signature.
    package static func assertion(
        credentialID: Data, clientDataJSON: Data, authenticatorData: Data, signature: Data, userID: Data?,
        prfOutput: Data? = nil
    ) -> Data {
        let response = JSON([
            "clientDataJSON": JSON(clientDataJSON), "authenticatorData": JSON(authenticatorData),
            "signature": JSON(signature), "userHandle": userID.flatMap { $0.isEmpty ? nil : JSON($0) },
        ])
        return credential(credentialID, response, prf: JSON(["results": results(prfOutput)]))
    }

    private static func results(_ prfOutput: Data?) -> JSON? { prfOutput.map { JSON(["first": JSON($0)]) } }

    private static func credential(_ id: Data, _ response: JSON, prf: JSON) -> Data {
        JSON([
            "id": JSON(id), "rawId": JSON(id), "type": JSON("public-key"), "response": response,
            "clientExtensionResults": JSON(["prf": prf]),
        ]).data
    }
}

extension JSON {
    /// Makes a string of base64url.
    fileprivate init(_ bytes: Data) { self.init(bytes.base64URL) }

    /// The bytes of a string of base64url.
    var bytes: Data? { string.flatMap { Data(base64URL: $0) } }

    fileprivate var prfInput: Data? { self["extensions"]?["prf"]?["eval"]?["first"]?.bytes }
    fileprivate var credentialIDs: [Data]? { array?.compactMap { $0["id"]?.bytes } }
}
