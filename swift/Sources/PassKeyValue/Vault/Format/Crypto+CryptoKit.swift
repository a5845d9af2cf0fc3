#if canImport(CryptoKit)
    import CryptoKit
    import Foundation

    /// The vault's three algorithms, from CryptoKit. Crypto+OpenSSL.swift has the same for Linux.
    enum Crypto {
        static func sha256(_ data: Data) -> Data { Data(SHA256.hash(data: data)) }

        /// Returns 32 bytes of HKDF-SHA-256 with an empty salt.
        static func derive(_ secret: Data, _ info: String) -> Data {
            let key = HKDF<SHA256>.deriveKey(
                inputKeyMaterial: SymmetricKey(data: secret), info: Data(info.utf8), outputByteCount: 32)
            return key.withUnsafeBytes { Data($0) }
        }

        /// Encrypts with AES-GCM. Returns a random 12-byte nonce, the ciphertext and the 16-byte tag.
        static func seal(_ content: Data, key: Data, authenticating header: Data = Data()) -> Data {
            let box = try? AES.GCM.seal(content, using: SymmetricKey(data: key), authenticating: header)
            guard let sealed = box?.combined else { preconditionFailure("AES-GCM takes any key of 32 bytes.") }
            return sealed
        }

        /// Returns `nil` if the key is the wrong one, or if anything was altered.
        static func open(_ sealed: Data, key: Data, authenticating header: Data = Data()) -> Data? {
            try? AES.GCM.open(
                AES.GCM.SealedBox(combined: sealed), using: SymmetricKey(data: key), authenticating: header)
        }
    }
#endif
