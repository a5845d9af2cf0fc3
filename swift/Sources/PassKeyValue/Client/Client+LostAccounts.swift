extension Client {
    /// Returns the accounts that have data on this device, and that the server has no record of, as after
    /// a restore. Offline it returns those that were lost when the server last said.
    public func lostAccounts() async throws -> [LostAccount] {
        let session = connection.session
        try? await connection.formerAccounts.settle()
        let data = try await session.loadedData()
        return data.accountsWithData.sorted().compactMap { userID in
            // The slots went with the account, so encrypted values whose keys are not here can never be read.
            guard data.scopesWithData(of: userID) != [.encrypted] || session.cipher(of: userID) != nil else {
                return nil
            }
            let profile = session.profile(of: userID)
            return profile.isLost ? LostAccount(userID: userID, name: profile.name) : nil
        }
    }

    /// Copies what this device has of a lost account to the signed-in one: the values that each store
    /// showed, and its set-aside items. Where the signed-in account has another value, the lost one is set aside.
    ///
    /// The open stores send what they can in a few seconds before it returns. A closed store sends its part
    /// when it next syncs. It throws `forbidden` unless the server has lost that account, and `notFound` if
    /// the device has nothing of it. Ask first, because whoever is signed in may be somebody else.
    ///
    /// Encrypted values need an unlocked vault. If the lost account's was locked, it copies the rest and then
    /// throws `unreadable`.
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
        if let lost = session.cipher(of: userID), data.scopesWithData(of: userID).contains(.encrypted) {
            guard let cipher = session.cipher else {
                throw PassKeyValueError(.vaultLocked, "Set up or unlock this account's encryption first.")
            }
            for name in data.names(of: userID) where name.scope == .encrypted {
                data.open(name, with: lost, for: target, session.stepContext())
                data.open(name.of(target), with: cipher, for: target, session.stepContext())
            }
        }
        data.moveValues(ofLost: userID, to: target, session.stepContext())
        await flush()
        try await data.save()
        // The file needs the lost account's keys until the move is saved.
        session.updateVaults { $0[userID] = nil }
        guard data.scopesWithData(of: userID).isEmpty else {
            throw PassKeyValueError(
                .unreadable, "Its encrypted values were not copied, because this device lacks their key.")
        }
    }
}
