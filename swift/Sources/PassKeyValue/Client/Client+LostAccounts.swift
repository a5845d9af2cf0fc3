extension Client {
    /// Returns the accounts that have data on this device, and that the server has no record of, as after
    /// a restore. Offline it returns those that were lost when the server last said.
    public func lostAccounts() async throws -> [LostAccount] {
        let session = connection.session
        try? await connection.formerAccounts.settle()
        return try await session.loadedData().accountsWithData.sorted().compactMap { userID in
            let profile = session.profile(of: userID)
            return profile.isLost ? LostAccount(userID: userID, name: profile.name) : nil
        }
    }

    /// Copies what this device has of a lost account to the signed-in one: the values that each store
    /// showed, and its set-aside items. Where the signed-in account has another value, the lost one is set aside.
    ///
    /// The open stores send what they can in a few seconds before it returns. A closed store sends its part
    /// when it next syncs. It throws `forbidden` unless the server has lost that account, and `notFound` if
    /// the device has nothing of it. Encrypted values need an unlocked vault. Ask first, because whoever is signed in may be somebody else.
    public func copyLostAccount(_ userID: String) async throws {
        let session = connection.session
        try connection.requireNoToken()
        guard let target = self.userID else { throw error ?? .signedOut }
        guard userID != target, try await connection.formerAccounts.status(of: userID) == .lost else {
            throw PassKeyValueError(.forbidden, "The server has not lost that account.")
        }
        let data = try await session.loadedData()
        guard target == self.userID else { throw PassKeyValueError.accountChanged }
        guard data.accountsWithData.contains(userID) else {
            throw PassKeyValueError(.notFound, "This device has nothing of that account.")
        }
        let ciphers = session.cipher(of: userID).flatMap { lost in session.cipher.map { (lost, $0) } }
        if ciphers == nil, session.cipher(of: userID) != nil, data.hasEncryptedData(of: userID) {
            throw PassKeyValueError(.vaultLocked, "Set up or unlock this account's encryption first.")
        }
        data.moveValues(ofLost: userID, to: target, ciphers: ciphers, session.stepContext())
        await flush()
        try await data.save()
        // The file needs the lost account's keys until the move is saved.
        session.updateVaults { $0[userID] = nil }
    }
}
