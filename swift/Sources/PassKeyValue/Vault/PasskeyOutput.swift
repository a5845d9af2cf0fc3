import Foundation

/// What a passkey prompt has given for the vault, through WebAuthn's PRF extension.
struct PasskeyOutput: Sendable {
    /// What every passkey's PRF is evaluated on. Changing it would lock every vault.
    private static let input = Data("passkeyvalue vault v1".utf8)
    private static let userVerifiedFlag: UInt8 = 0x04

    let passkeyID: String
    /// `nil` if the passkey gave none.
    let secret: UnlockSecret?
    /// Whether a new passkey that gave no secret says that it will when it signs.
    let supportsPRF: Bool

    /// Reads the answer to a prompt with these options.
    init(_ credential: JSON, options: JSON) {
        let (prf, response) = (credential["clientExtensionResults"]?["prf"], credential["response"])
        passkeyID = credential["id"]?.string ?? ""
        supportsPRF = prf?["enabled"] == .bool(true)

        // The flags follow the hash of the relying party's id, also inside an attestation object.
        let hash = Crypto.sha256(Data(((options["rpId"] ?? options["rp"]?["id"])?.string ?? "").utf8))
        let data = (response?["authenticatorData"] ?? response?["attestationObject"])?.bytes ?? Data()
        let flags = data.range(of: hash).flatMap { data[$0.upperBound...].first } ?? 0
        // Without verification a security key gives another output, which anyone who found the key could get.
        guard flags & Self.userVerifiedFlag != 0, let bytes = prf?["results"]?["first"]?.bytes, bytes.count == 32 else {
            secret = nil
            return
        }
        secret = UnlockSecret(bytes: bytes, kind: .passkey, ref: passkeyID)
    }

    /// Returns a prompt's options, with the request for the passkey's secret.
    static func requested(in options: JSON) -> JSON {
        let prf = JSON(["eval": JSON(["first": JSON(input.base64URL)])])
        return options.setting("extensions", to: (options["extensions"] ?? JSON([:])).setting("prf", to: prf))
    }

    /// Returns a prompt's answer as the server may see it, which is without the secret.
    static func removed(from credential: JSON) -> JSON {
        credential.setting("clientExtensionResults", to: credential["clientExtensionResults"]?.setting("prf", to: nil))
    }
}
