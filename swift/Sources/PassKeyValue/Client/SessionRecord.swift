/// What a session saves on the device. Its field names are fixed, and a new field must be optional.
struct SessionRecord: Codable, Equatable {
    /// What the device has learnt of an account, so that it can describe it with no session and no network.
    struct Profile: Codable, Equatable {
        var name: String?
        @Flag var isLost = false
    }

    /// The ids of this device's writers start with this. It is not restored to another device.
    var deviceID = String.randomID()
    /// The `identity` of the storage that `deviceID` was made for.
    var storageIdentity: Int?
    var userID: String?
    var cookie: String?
    /// The end of the token that `userID` was learnt with.
    var tokenEnd: String?
    /// The account that has signed out, while `cookie` still sends its last edits.
    var leavingUserID: String?
    /// The account whose session has ended without a sign-out, until somebody signs in or out.
    var endedUserID: String?
    /// How many edits and set-aside items that account has on the device.
    var endedPending: Int?
    var profiles: [String: Profile]?
    /// By account. They are here so that a sign-out and the erasing of its keys are one write.
    var vaults: [String: SavedVault]?
    /// The sessions that the user has signed out of, and that the server has yet to end.
    var cookiesToEnd: [String] = []
    var events: [AccountEvent] = []

    var endedSession: EndedSession? {
        endedUserID.map {
            EndedSession(userID: $0, name: self[$0].name, pending: endedPending ?? 0, isLost: self[$0].isLost)
        }
    }

    var withoutKeys: SessionRecord {
        var record = self
        record.vaults = vaults?.mapValues { SavedVault(isAbsent: $0.isAbsent) }
        return record
    }

    subscript(userID: String) -> Profile {
        get { profiles?[userID] ?? Profile() }
        set {
            var all = profiles ?? [:]
            all[userID] = newValue == Profile() ? nil : newValue
            profiles = all.isEmpty ? nil : all
        }
    }

    mutating func add(_ kind: AccountEvent.Kind) { events.append(AccountEvent(kind: kind)) }

    /// Leaves nobody signed in, and the session for the server to end. A sign-out that has begun is finished.
    mutating func close() {
        if let leavingUserID {
            add(.signedOut(userID: leavingUserID))
            self[leavingUserID] = Profile()
            vaults?[leavingUserID] = nil
        }
        cookiesToEnd += cookie.map { [$0] } ?? []
        (userID, cookie, leavingUserID, endedUserID, endedPending) = (nil, nil, nil, nil, nil)
    }
}

/// What the device knows of an account's vault. It has none until it has read the vault from the server.
struct SavedVault: Codable, Equatable {
    /// The data keys, by id.
    var keys: [String: DataKey] = [:]
    /// Whether the account had no vault when the device last asked.
    @Flag var isAbsent = false
}
