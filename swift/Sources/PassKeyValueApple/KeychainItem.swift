#if canImport(AuthenticationServices)
    import Foundation
    import PassKeyValue
    import Security

    /// Keeps the session and the vault's keys in the Keychain. It is readable after the first unlock, and never leaves the device.
    struct KeychainItem: SessionStorage {
        let account: String

        private var query: [CFString: Any] {
            [
                kSecClass: kSecClassGenericPassword,
                kSecAttrService: "PassKeyValue",
                kSecAttrAccount: account,
                // Without this, macOS ignores the item's accessibility.
                kSecUseDataProtectionKeychain: true,
            ]
        }

        func read() throws -> Data? {
            var result: CFTypeRef?
            let status = SecItemCopyMatching(query.merging([kSecReturnData: true]) { $1 } as CFDictionary, &result)
            // Any other failure, such as that of a locked device, says nothing of what is kept.
            if status == errSecItemNotFound { return nil }
            try check(status)
            return result as? Data
        }

        func write(_ data: Data?) throws {
            guard let data else {
                let status = SecItemDelete(query as CFDictionary)
                return try check(status == errSecItemNotFound ? errSecSuccess : status)
            }
            let attributes: [CFString: Any] = [
                kSecValueData: data,
                kSecAttrAccessible: kSecAttrAccessibleAfterFirstUnlockThisDeviceOnly,
            ]
            let status = SecItemUpdate(query as CFDictionary, attributes as CFDictionary)
            guard status == errSecItemNotFound else { return try check(status) }
            try check(SecItemAdd(query.merging(attributes) { $1 } as CFDictionary, nil))
        }

        private func check(_ status: OSStatus) throws {
            guard status == errSecSuccess else { throw NSError(domain: NSOSStatusErrorDomain, code: Int(status)) }
        }
    }
#endif
