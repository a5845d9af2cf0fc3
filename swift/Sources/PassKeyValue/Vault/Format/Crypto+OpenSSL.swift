#if !canImport(CryptoKit)
    import Foundation
    import PassKeyValueOpenSSL

    /// The vault's three algorithms, from OpenSSL 3. Crypto+CryptoKit.swift has the same for Apple's systems.
    enum Crypto {
        private static let (nonceCount, tagCount) = (12, 16)
        /// OpenSSL would otherwise look the algorithm up for each value. What it returns never changes.
        private nonisolated(unsafe) static let aes = EVP_CIPHER_fetch(nil, "AES-256-GCM", nil)

        static func sha256(_ data: Data) -> Data {
            var digest = [UInt8](repeating: 0, count: 32)
            require(EVP_Digest([UInt8](data), data.count, &digest, nil, EVP_sha256(), nil))
            return Data(digest)
        }

        /// Returns 32 bytes of HKDF-SHA-256 with an empty salt.
        static func derive(_ secret: Data, _ info: String) -> Data {
            let context = EVP_PKEY_CTX_new_id(EVP_PKEY_HKDF, nil)
            defer { EVP_PKEY_CTX_free(context) }
            var (key, count) = ([UInt8](repeating: 0, count: 32), 32)
            require(EVP_PKEY_derive_init(context))
            require(EVP_PKEY_CTX_set_hkdf_md(context, EVP_sha256()))
            require(EVP_PKEY_CTX_set1_hkdf_key(context, [UInt8](secret), Int32(secret.count)))
            require(EVP_PKEY_CTX_add1_hkdf_info(context, Array(info.utf8), Int32(info.utf8.count)))
            require(EVP_PKEY_derive(context, &key, &count))
            return Data(key)
        }

        /// Encrypts with AES-GCM. Returns a random 12-byte nonce, the ciphertext and the 16-byte tag.
        static func seal(_ content: Data, key: Data, authenticating header: Data = Data()) -> Data {
            let context = EVP_CIPHER_CTX_new()
            defer { EVP_CIPHER_CTX_free(context) }
            let nonce = Data.random(count: nonceCount)
            let ciphertext = run(context, on: content, key: key, nonce: nonce, header: header, isSealing: true)
            var (tag, count) = ([UInt8](repeating: 0, count: tagCount), Int32(0))
            require(EVP_CipherFinal_ex(context, &tag, &count))
            require(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_GET_TAG, Int32(tagCount), &tag))
            return nonce + ciphertext + Data(tag)
        }

        /// Returns `nil` if the key is the wrong one, or if anything was altered.
        static func open(_ sealed: Data, key: Data, authenticating header: Data = Data()) -> Data? {
            guard sealed.count >= nonceCount + tagCount else { return nil }
            let context = EVP_CIPHER_CTX_new()
            defer { EVP_CIPHER_CTX_free(context) }
            let (nonce, ciphertext) = (sealed.prefix(nonceCount), sealed.dropFirst(nonceCount).dropLast(tagCount))
            let content = run(context, on: ciphertext, key: key, nonce: nonce, header: header, isSealing: false)
            var (tag, count) = ([UInt8](sealed.suffix(tagCount)), Int32(0))
            require(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_TAG, Int32(tagCount), &tag))
            return EVP_CipherFinal_ex(context, &tag, &count) == 1 ? content : nil
        }

        private static func run(
            _ context: OpaquePointer?, on input: Data, key: Data, nonce: Data, header: Data, isSealing: Bool
        ) -> Data {
            var (output, count) = ([UInt8](repeating: 0, count: input.count), Int32(0))
            require(EVP_CipherInit_ex(context, aes, nil, [UInt8](key), [UInt8](nonce), isSealing ? 1 : 0))
            require(EVP_CipherUpdate(context, nil, &count, [UInt8](header), Int32(header.count)))
            require(EVP_CipherUpdate(context, &output, &count, [UInt8](input), Int32(input.count)))
            return Data(output)
        }

        /// With keys of the right length, these calls fail only if there is no memory.
        private static func require(_ result: Int32) { precondition(result == 1, "OpenSSL has failed.") }
    }
#endif
