// The rows of a store's state, which docs/store-rules.md describes. They are saved on the device, so
// their field names are fixed. Keys here include the store's prefix.

/// What a key holds. Where it is optional, `nil` stands for no entry.
enum Text: Equatable, Sendable {
    case json(String)
    /// A value that is not JSON. It has its revision, so that an edit can tell whether it has changed.
    case unreadable(revision: Int64)

    var json: String? { if case .json(let json) = self { json } else { nil } }
    var parsed: JSON? { json.flatMap { JSON(utf8: $0.utf8) } }
    var length: Int { json?.utf16.count ?? 0 }

    /// Compares bytes, because `String` takes composed and decomposed letters for equal.
    static func == (a: Self, b: Self) -> Bool {
        switch (a, b) {
        case (.json(let a), .json(let b)): a.utf8.count == b.utf8.count && a.utf8.elementsEqual(b.utf8)
        case (.unreadable(let a), .unreadable(let b)): a == b
        default: false
        }
    }
}

/// An unreadable value is saved as `?` and its revision, which no JSON starts with.
extension Text: Codable {
    init(from decoder: any Decoder) throws {
        let string = try String(from: decoder)
        self = string.after(prefix: "?").flatMap { Int64($0) }.map(Text.unreadable) ?? .json(string)
    }

    func encode(to encoder: any Encoder) throws {
        switch self {
        case .json(let json): try json.encode(to: encoder)
        case .unreadable(let revision): try "?\(revision)".encode(to: encoder)
        }
    }
}

/// A text with the time at which it expires.
struct Version: Equatable {
    var text: Text?
    var deadline: Timestamp?

    func hasExpired(at now: Timestamp) -> Bool { text != nil && deadline ?? .max <= now }
}

/// An entry as the server last reported it.
struct Entry: Equatable, Sendable {
    /// `nil` if the value is not JSON.
    var json: String?
    var revision: Int64
    var deadline: Timestamp?
    /// In a space, the account that wrote it. Without one, it is this account.
    var author: String?

    var text: Text { json.map(Text.json) ?? .unreadable(revision: revision) }
    var version: Version { Version(text: text, deadline: deadline) }

    static func == (a: Self, b: Self) -> Bool { a.revision == b.revision && a.version == b.version }
}

/// What a change does to one key: a new version, with the version that it was made on.
struct Edit: Codable, Equatable, Sendable {
    var key: String
    var base: Text?
    var baseDeadline: Timestamp?
    var text: Text?
    var deadline: Timestamp?
    /// A transaction has only read the key, and `text` is `base`.
    @Flag var isCheckOnly = false

    var version: Version {
        get { Version(text: text, deadline: deadline) }
        set { (text, deadline) = (newValue.text, newValue.deadline) }
    }

    var baseVersion: Version {
        get { Version(text: base, deadline: baseDeadline) }
        set { (base, baseDeadline) = (newValue.text, newValue.deadline) }
    }

    /// A read is a check, and a write is a check and a change.
    var operationCount: Int { isCheckOnly ? 1 : 2 }

    /// Whether it gave its key an expiry that has passed. One that it only kept is the server's to judge.
    func hasExpiredUnsent(at now: Timestamp) -> Bool { version.hasExpired(at: now) && deadline != baseDeadline }
}

/// One call of the app that the server has not applied: a transaction, or a single edit.
struct Change: Codable, Equatable, Sendable {
    var id: String
    /// The id of the latest call that was folded into this change, if any was.
    var foldedID: String?
    /// The queue is in the order of this number.
    var position = 0
    var edits: [Edit]
    /// The edits before they were first merged with another change.
    var asMade: [Edit]?
    @Flag var isTransaction = false
    /// The app computed the new values from the old ones, as `update` does.
    @Flag var isComputed = false
    /// It may have been applied already, or was made in another account, so it is never merged.
    @Flag var isStrict = false
    /// It was made on a copy, without which it could show as a part of another transaction.
    @Flag var needsCopy = false
    /// The account's quota has refused it.
    @Flag var isOverQuota = false

    var keys: [String] { edits.map(\.key) }
    var latestID: String { foldedID ?? id }

    /// The change as one that is never merged. Any merge so far is undone, as it may have counted it twice.
    var strict: Change {
        var change = self
        (change.edits, change.asMade, change.isStrict) = (asMade ?? edits, nil, true)
        return change
    }

    /// How many keys and characters it adds to the account.
    var growth: (keys: Int, length: Int) {
        edits.reduce((0, 0)) { sum, edit in
            let added = (edit.text == nil ? 0 : 1) - (edit.base == nil ? 0 : 1)
            let length = (edit.text?.length ?? 0) - (edit.base?.length ?? 0)
            return (sum.0 + added, sum.1 + added * edit.key.utf16.count + length)
        }
    }

    func edit(of key: String) -> Edit? { edits.first { $0.key == key } }
}

/// An edit that could not be written, kept until the app dismisses it.
struct SetAside: Codable, Equatable, Sendable {
    var key: String
    var text: Text?
    var base: Text?
    var reason: SetAsideReason
    var at: Timestamp
    /// The same for all edits that were set aside with one transaction.
    var transaction: String?
}

/// Changes that are being sent, which may be sent any number of times.
struct Batch: Codable, Equatable, Sendable {
    /// What a batch does to one key.
    struct Item: Codable, Equatable, Sendable {
        /// `keep` writes the value and keeps the entry's expiry.
        enum Action: String, Codable { case set, keep, delete }

        var key: String
        /// The batch applies only if the key is at this revision, or is absent for `nil`.
        var revision: Int64?
        /// Without one the key is only checked.
        var action: Action?
    }

    /// The server takes this many operations in a batch.
    static let maxOperations = 1000
    /// In UTF-16 units. It keeps a batch under the 1 MB that proxies allow by default.
    static let maxLength = 150_000

    /// The `once.id`, which follows from the changes.
    var id: String?
    var changeIDs: [String] = []
    var items: [Item] = []
    var preparedAt: Timestamp
}

/// How far the sending of batches has got.
struct Outbox: Codable, Equatable, Sendable {
    /// With `sequence`, it lets the server spot a repeat. It is empty until the first change.
    var writer = ""
    var sequence: Int64 = 0
    /// The end of the token that the writer belongs to, or empty for the cookie.
    var sender = ""
    /// The batch in flight, which is prepared and not answered.
    var batch: Batch?
    /// The copy is out of date, so a pull must come before the next batch.
    @Flag var isBehind = false
    /// The keys on which the last batch lost to another device.
    var contested: [String]?
    /// The most changes that a batch may have. It is halved to find the cause of a refusal.
    var limit: Int?
    /// The ids of the changes that could not be sent, and that wait while the others go.
    var held: [String]?
}

/// How far the copy has followed the feed. It has no cursor or revision while there is no copy.
struct FeedPosition: Codable, Equatable, Sendable {
    /// `nil` unless the copy is complete.
    var cursor: String?
    /// The account's revision at the latest pull.
    var revision: Int64?
    /// The revisions of this device's batches since then.
    var written: [Int64]?
    /// The latest deletions, in case a restore undoes them.
    var deleted: [Deletion]?
    /// Set until the values that an account merge moved after this revision have been set aside.
    var conflictsAfter: Int64?
    /// Set from the end of a session until the next pull, which tells whether a restore has undone any entry.
    @Flag var mayBeOnlyCopy = false
    /// What the account may do in the space.
    var role: Role?
    /// Why the server will not give the space's entries, until it does again.
    var refusal: SetAsideReason?
    /// The fingerprints of the vault's keys that the copy was decrypted with.
    var keys: String?

    /// The newest revision that the copy has any change of.
    var newestRevision: Int64 { (written ?? []).reduce(revision ?? 0, max) }

    mutating func note(_ deletions: [Deletion]) { deleted = ((deleted ?? []) + deletions).suffix(200) }
}

/// A key that was deleted. It is saved as a pair.
struct Deletion: Equatable, Sendable {
    var key: String
    var revision: Int64
}

extension Deletion: Codable {
    init(from decoder: any Decoder) throws {
        var pair = try decoder.unkeyedContainer()
        self.init(key: try pair.decode(String.self), revision: try pair.decode(Int64.self))
    }

    func encode(to encoder: any Encoder) throws {
        var pair = encoder.unkeyedContainer()
        try pair.encode(key)
        try pair.encode(revision)
    }
}
