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

        package init(json data: Data) throws {
            let json = JSON(utf8: data)
            guard let relyingPartyID = json?["rpId"]?.string, let challenge = json?["challenge"]?.bytes else {
                throw PassKeyValueError.notOurAnswer
            }
            self.relyingPartyID = relyingPartyID
            self.challenge = challenge
            allowedCredentialIDs = json?["allowCredentials"]?.credentialIDs ?? []
            userVerification = json?["userVerification"]?.string ?? "preferred"
        }
    }

    /// Returns the JSON of a new passkey.
    package static func registration(credentialID: Data, clientDataJSON: Data, attestationObject: Data) -> Data {
        credential(
            credentialID, JSON(["clientDataJSON": JSON(clientDataJSON), "attestationObject": JSON(attestationObject)]))
    }

    /// Returns the JSON of a passkey's signature.
    package static func assertion(
        credentialID: Data, clientDataJSON: Data, authenticatorData: Data, signature: Data, userID: Data?
    ) -> Data {
        let response = JSON([
            "clientDataJSON": JSON(clientDataJSON), "authenticatorData": JSON(authenticatorData),
            "signature": JSON(signature), "userHandle": userID.map(JSON.init),
        ])
        return credential(credentialID, response)
    }

    private static func credential(_ id: Data, _ response: JSON) -> Data {
        JSON([
            "id": JSON(id), "rawId": JSON(id), "type": JSON("public-key"), "response": response,
            "clientExtensionResults": JSON([:]),
        ]).data
    }
}

extension JSON {
    /// Makes a string of base64url with no padding.
    fileprivate init(_ bytes: Data) {
        let base64 = bytes.base64EncodedString().filter { $0 != "=" }
        self.init(base64.replacingOccurrences(of: "+", with: "-").replacingOccurrences(of: "/", with: "_"))
    }

    /// The bytes of a string of base64url.
    var bytes: Data? {
        guard let base64 = string?.replacingOccurrences(of: "-", with: "+").replacingOccurrences(of: "_", with: "/")
        else { return nil }
        return Data(base64Encoded: base64 + String(repeating: "=", count: (4 - base64.count % 4) % 4))
    }

    fileprivate var credentialIDs: [Data]? { array?.compactMap { $0["id"]?.bytes } }
}
