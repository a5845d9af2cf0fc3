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

    var text: Text { json.map(Text.json) ?? .unreadable(revision: revision) }
    var version: Version { Version(text: text, deadline: deadline) }

    static func == (a: Self, b: Self) -> Bool { a.revision == b.revision && a.version == b.version }
}

/// A new version of a key, with the version that it was made on.
protocol Rebasable {
    var base: Text? { get }
    var baseDeadline: Timestamp? { get }
    var text: Text? { get set }
    var deadline: Timestamp? { get set }
}

extension Rebasable {
    var version: Version {
        get { Version(text: text, deadline: deadline) }
        set { (text, deadline) = (newValue.text, newValue.deadline) }
    }

    /// By how much the edit lengthens its value.
    var growth: Int { (text?.length ?? 0) - (base?.length ?? 0) }

    /// Returns `version`, or no entry if this edit was made on none because `version` had expired.
    func seeing(_ version: Version, at now: Timestamp) -> Version {
        base == nil && version.hasExpired(at: now) ? Version() : version
    }
}

/// A change of one key that the server has not applied. A key has one, which later edits replace.
struct Edit: Rebasable, Codable, Equatable, Sendable {
    /// It stays the same when a later edit replaces the text, so that `synced()` can wait for it.
    var id: String
    var base: Text?
    var baseDeadline: Timestamp?
    var text: Text?
    var deadline: Timestamp?
    /// An earlier text of this edit that may have reached the server.
    var maybeSent: Text?
    /// It may have been applied already, or was made in another account, so it is never merged.
    @Flag var isStrict = false
    /// It was refused by a full server or by a proxy. It is retried later, and others go first.
    @Flag var isHeld = false
    /// How many may go in a batch with this one. It is halved to find the cause of a refusal.
    var batchLimit: Int?
}

/// An edit in the in-flight batch.
struct SentEdit: Codable, Equatable, Sendable {
    var edit: Edit
    /// The batch applies only if the key is at this revision, or is absent for `nil`.
    var revision: Int64?
    /// The key is checked but not written.
    @Flag var isCheckOnly = false
}

/// What a change does to one key.
struct KeyEdit: Rebasable, Codable, Equatable, Sendable {
    var key: String
    var base: Text?
    var baseDeadline: Timestamp?
    var text: Text?
    var deadline: Timestamp?
    /// A transaction has only read the key, and `text` is `base`.
    @Flag var isCheckOnly = false

    /// A read is a check, and a write is a check and a change.
    var operationCount: Int { isCheckOnly ? 1 : 2 }
}

/// One call of the app: a transaction, or a single edit. Its marks mean what an ``Edit``'s do.
struct Change: Codable, Equatable, Sendable {
    var id: String
    var edits: [KeyEdit]
    @Flag var isTransaction = false
    /// The id of the batch that carries it, until it is known what became of that batch.
    var flight: String?
    @Flag var isStrict = false
    @Flag var isHeld = false
    var batchLimit: Int?

    var keys: [String] { edits.map(\.key) }
}

/// An edit that could not be written, kept until the app dismisses it.
struct SetAside: Codable, Equatable, Sendable {
    var key: String
    var text: Text?
    var reason: SetAsideReason
    var at: Timestamp
    /// The same for all edits that were set aside with one transaction.
    var transaction: String?
    /// For an edit that the quota refused: the text that it was made on.
    var base: Text?

    /// With a key after it, this is the id of that key's edit that the quota refused.
    static let overQuotaPrefix = "quota "
}

/// How far the sending of batches has got.
struct Outbox: Codable, Equatable, Sendable {
    /// With `sequence`, it lets the server spot a repeat.
    var writer: String
    var sequence: Int64 = 0
    /// The id of the batch that is prepared but not answered. There is at most one.
    var flight: String?
    /// The end of the token that the in-flight batch was prepared with, or empty for the cookie.
    var sender: String?
    var sentAt: Timestamp?
    /// The copy may be out of date, so a pull must come before the next batch.
    @Flag var isBehind = false
}

/// How far the copy has followed the feed.
struct FeedPosition: Codable, Equatable, Sendable {
    /// `nil` until the copy is complete.
    var cursor: String?
    /// The account's revision at the latest pull.
    var pulledRevision: Int64?
    /// Set until the values that an account merge moved after this revision have been set aside.
    var conflictsAfter: Int64?
    /// The revisions of this device's batches that have deleted an entry since the latest pull. A deleted
    /// entry leaves nothing else in the copy by which to notice a rollback.
    var deletedAt: [Int64]?
}
