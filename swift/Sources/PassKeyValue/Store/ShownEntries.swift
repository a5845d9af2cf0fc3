import Foundation

/// What a store shows of a state: the copy, with the unsent edits laid over it. It is updated key by
/// key, so an edit costs the same however many entries there are.
struct ShownEntries<Value: Codable & Sendable> {
    /// What is shown for one key.
    struct Shown {
        let version: Version
        let isPending: Bool
        let author: String?
        /// `nil` if the text is not JSON, or does not decode.
        let value: Value?
    }

    /// With more changes than this at once, sorting the list is quicker than placing each change.
    private static var maxChangesToPlace: Int { 64 }

    /// The keys here include the prefix.
    private(set) var byKey: [String: Shown] = [:]
    private(set) var pendingKeys: Set<String> = []
    private(set) var unreadableKeys: Set<String> = []
    /// When each shown key that has an expiry expires.
    private(set) var deadlines: [String: Timestamp] = [:]

    private let name: StateName
    private var sortedItems: [StoreItem<Value>] = []
    /// The keys that have changed since `sortedItems` was last read.
    private var unsortedKeys: Set<String> = []

    init(_ name: StateName) { self.name = name }

    /// Reads these keys from the state again. Returns whether any item changed.
    ///
    /// While `isLive`, an entry is shown until the server reports that it has expired, because the
    /// device's date may be wrong.
    mutating func update(_ keys: Set<String>, from state: State, isLive: Bool, now: Timestamp) -> Bool {
        var hasChanged = false
        for key in keys {
            let pending = state.lastChange(of: key) { $0.edit(of: key)?.isCheckOnly == false }?.edit(of: key)
            let version = pending?.version ?? state.entries[key]?.version ?? Version()
            let isExpired = pending?.hasExpiredUnsent(at: now) == true || (!isLive && version.hasExpired(at: now))
            let isHidden = version.text == nil || isExpired
            if pending == nil { pendingKeys.remove(key) } else { pendingKeys.insert(key) }
            deadlines[key] = version.text == nil ? nil : version.deadline
            let author = name.scope.isSpace ? (pending == nil ? state.entries[key]?.author : nil) ?? name.account : nil
            if show(isHidden ? nil : version, of: key, isPending: pending != nil, author: author) { hasChanged = true }
        }
        return hasChanged
    }

    /// Returns the readable items, sorted by key.
    mutating func items() -> [StoreItem<Value>] {
        if unsortedKeys.count > Self.maxChangesToPlace {
            sortedItems = byKey.keys.map { (key: $0, order: Array($0.utf16)) }
                .sorted { $0.order.lexicographicallyPrecedes($1.order) }
                .compactMap { item(of: $0.key) }
        } else {
            for key in unsortedKeys { place(key) }
        }
        unsortedKeys = []
        return sortedItems
    }

    /// Returns a key without the store's prefix.
    func relative(_ key: String) -> String { key.after(prefix: name.prefix) ?? key }

    static func decode(_ json: String) -> Value? { try? ValueCoding.decode(Value.self, from: Data(json.utf8)) }

    /// Returns whether that changed what the key shows.
    private mutating func show(_ version: Version?, of key: String, isPending: Bool, author: String?) -> Bool {
        let old = byKey[key]
        if old?.version == version, old.map({ ($0.isPending, $0.author) == (isPending, author) }) ?? true {
            return false
        }
        let shown = version.map { version in
            let value = old?.version.text == version.text ? old?.value : version.text?.json.flatMap(Self.decode)
            return Shown(version: version, isPending: isPending, author: author, value: value)
        }
        byKey[key] = shown
        if let shown, shown.value == nil { unreadableKeys.insert(key) } else { unreadableKeys.remove(key) }
        unsortedKeys.insert(key)
        return true
    }

    private func item(of key: String) -> StoreItem<Value>? {
        guard let shown = byKey[key], let value = shown.value else { return nil }
        let expiresAt = shown.version.deadline.map(Date.init(timestamp:))
        return StoreItem(
            key: relative(key), value: value, isPending: shown.isPending, expiresAt: expiresAt, updatedBy: shown.author)
    }

    private mutating func place(_ key: String) {
        let shortKey = relative(key)
        let index = sortedItems.partitionIndex { !$0.key.sortsBefore(shortKey) }
        let isThere = index < sortedItems.count && sortedItems[index].key == shortKey
        sortedItems.replaceSubrange(index..<index + (isThere ? 1 : 0), with: item(of: key).map { [$0] } ?? [])
    }
}
