import Foundation

extension JSON {
    /// Makes the change from `before` to `after` in this value, of which `before` is a partial view.
    func applyingChange(from before: JSON, to after: JSON) -> JSON {
        if after == before { return self }
        switch (self, before, after) {
        case (.object(let original), .object(let before), .object(let after)):
            var result = original
            for name in after.names(including: before) where after[name] != before[name] {
                if let field = original[name], let old = before[name], let new = after[name] {
                    result[name] = field.applyingChange(from: old, to: new)
                } else {
                    result[name] = after[name]
                }
            }
            return .object(result)
        case (.array(let original), .array(let before), .array(let after)):
            let originals = Self.originals(of: before, in: original)
            let items = zip(after, Self.sources(of: after, in: before)).map { item, source in
                guard let source, let index = originals[source] else { return item }
                return original[index].applyingChange(from: before[source], to: item)
            }
            return .array(items)
        default:
            return after
        }
    }

    /// Returns the index of the item that each of `views` was decoded from. That is its own index, unless
    /// the array was decoded as a set.
    private static func originals(of views: [JSON], in original: [JSON]) -> [Int?] {
        var pairing = Pairing(views.count, among: original.count)
        pairing.pair { index, unused in unused.contains(index) && original[index].has(views[index]) ? index : nil }
        pairing.pair { index, unused in unused.first { original[$0].has(views[index]) } }
        // A type may encode what it does not know as something else, such as an enum's catch-all case.
        if views.count == original.count { pairing.pair { index, unused in unused.contains(index) ? index : nil } }
        return pairing.partners
    }

    /// Returns the index that each item had before: that of an equal item, or else of one with the same
    /// `id`, or else of the one that followed the same neighbour.
    private static func sources(of after: [JSON], in before: [JSON]) -> [Int?] {
        var pairing = Pairing(after.count, among: before.count)
        func pair(by identity: (JSON) -> JSON?) {
            let candidates = Dictionary(grouping: before.indices) { identity(before[$0]) }
            pairing.pair { index, unused in
                identity(after[index]).flatMap { candidates[$0]?.first(where: unused.contains) }
            }
        }
        // An item that is equal to several must first be taken for the one in its own place.
        if after.count == before.count { pairing.pair { index, _ in after[index] == before[index] ? index : nil } }
        pair { $0 }
        pair { $0["id"] }
        for index in after.indices where pairing.partners[index] == nil && after[index]["id"] == nil {
            let next = index == 0 ? 0 : pairing.partners[index - 1].map { $0 + 1 }
            if let next, pairing.unused.contains(next) { pairing.pair(index, with: next) }
        }
        return pairing.partners
    }

    /// Whether this value holds all that `view` has, where both have it.
    private func has(_ view: JSON) -> Bool {
        switch (self, view) {
        case (.object(let whole), .object(let part)):
            part.names.allSatisfy { name in part[name].flatMap { whole[name]?.has($0) } ?? true }
        case (.array(let whole), .array(let part)):
            part.allSatisfy { item in whole.contains { $0.has(item) } }
        // The type may hold the number as a `Double`, which rounds it.
        case (.number(let whole), .number(let part)) where whole.integer == nil || part.integer == nil:
            whole.double == part.double
        default:
            self == view || (date != nil && date == view.date)
        }
    }

    private var date: Date? { string.flatMap(Date.init(iso8601:)) }
}

/// Gives each index of one array at most one index of another, and none twice.
private struct Pairing {
    private(set) var partners: [Int?]
    private(set) var unused: IndexSet

    init(_ count: Int, among otherCount: Int) {
        partners = Array(repeating: nil, count: count)
        unused = IndexSet(integersIn: 0..<otherCount)
    }

    mutating func pair(_ index: Int, with partner: Int) {
        partners[index] = partner
        unused.remove(partner)
    }

    /// Asks for a partner for each index that has none.
    mutating func pair(_ choose: (_ index: Int, _ unused: IndexSet) -> Int?) {
        for index in partners.indices where partners[index] == nil {
            if let partner = choose(index, unused) { pair(index, with: partner) }
        }
    }
}
