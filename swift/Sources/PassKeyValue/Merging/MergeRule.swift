/// Decides what a key holds when this device and another have both changed it.
///
/// A rule gets the *base* that the edit was made on, *mine*, and *theirs*. Where they clash, their
/// part stays, the rest of mine is written, and my whole value is set aside. A store without a rule
/// merges objects field by field, and takes arrays and strings for one field.
///
///     Store<Note>(client, prefix: "notes/", merge: .fields(["text": .text, "tags": .list]))
public struct MergeRule: Sendable {
    let merge: @Sendable (MergeInput) -> Merged
    /// Whether it leaves some fields to the default rule.
    var usesDefault = false

    /// Merges strings by lines, and by words only inside a line that both sides changed. An edit follows
    /// a line that the other side has moved. It is a clash if both changed one word, or if it is unclear
    /// what became of a line that both touched.
    public static let text = MergeRule(whenBothChanged: { input in
        guard case .string(let base) = input.base ?? JSON(""), case .string(let mine) = input.mine,
            case .string(let theirs) = input.theirs
        else { return nil }
        return TextMerge.merge(base: base, mine: mine, theirs: theirs)
    })

    /// Merges arrays. It keeps what either side added or moved, and drops what either removed. An item
    /// that both added is kept once. Objects with an `id` are matched by it, and merged field by field.
    /// Other items are compared whole.
    public static let list = MergeRule(whenBothChanged: { input in
        guard let base = (input.base ?? .array([])).array, let mine = input.mine?.array,
            let theirs = input.theirs?.array
        else { return nil }
        return ListMerge.merge(base: base, mine: mine, theirs: theirs)
    })

    /// Merges numbers by adding both sides' differences. No entry counts as 0. To reset a counter, use
    /// a new key, because two devices that each set it to 0 would subtract twice.
    public static let counter = MergeRule(whenBothChanged: { input in
        let numbers = [input.base, input.mine, input.theirs].compactMap { ($0 ?? JSON(0)).number }
        guard numbers.count == 3, input.mine != nil || input.theirs != nil else { return nil }
        return CounterMerge.sum(base: numbers[0], mine: numbers[1], theirs: numbers[2]).map { Merged(value: $0) }
    })

    /// Merges objects field by field, with these rules for the fields of these JSON names. After a
    /// clash in one field, the others still merge.
    public static func fields(_ rules: [String: MergeRule]) -> MergeRule {
        let rules = Dictionary(uniqueKeysWithValues: rules.map { (JSONString($0), $1) })
        var rule = MergeRule(whenBothChanged: { input in
            input.mergingFields { name, field in
                rules[name].map { field.onlyChange ?? $0.merge(field) } ?? field.mergedByDefault()
            }
        })
        rule.usesDefault = true
        return rule
    }

    /// Merges with your own function, in which `nil` stands for no entry. Throw to report a clash. It
    /// may run more than once for an edit, so it should only compute.
    ///
    ///     .custom(Int.self) { _, mine, theirs in max(mine ?? 0, theirs ?? 0) }
    public static func custom<Value: Codable>(
        _ type: Value.Type,
        _ merge: @escaping @Sendable (_ base: Value?, _ mine: Value?, _ theirs: Value?) throws -> Value?
    ) -> MergeRule {
        MergeRule { input in
            func decode(_ json: JSON?) throws -> Value? {
                try json.map { try ValueCoding.decode(Value.self, from: $0.data) }
            }
            do {
                let value = try merge(decode(input.base), decode(input.mine), decode(input.theirs))
                return Merged(
                    value: try value.map { try ValueCoding.encode($0, replacing: input.theirs ?? input.mine) })
            } catch {
                return Merged(value: input.theirs, hasClash: true)
            }
        }
    }
}

extension MergeRule {
    /// Makes a rule whose work runs only if both sides have changed. Where that returns `nil`, because
    /// the values are not of its kind, the default rule decides.
    fileprivate init(whenBothChanged merge: @escaping @Sendable (MergeInput) -> Merged?) {
        self.merge = { $0.onlyChange ?? merge($0) ?? $0.mergedByDefault() }
    }
}
