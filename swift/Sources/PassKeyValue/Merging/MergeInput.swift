/// The result of a merge.
struct Merged: Equatable {
    /// `nil` stands for no entry.
    var value: JSON?
    /// Whether both sides changed one part in different ways. `value` then has their change.
    var hasClash = false
}

/// The three versions of a value, or of one of its fields. `nil` stands for one that is absent.
struct MergeInput {
    var base: JSON?
    var mine: JSON?
    var theirs: JSON?

    /// The result if at most one side has changed.
    var onlyChange: Merged? {
        if mine == base { return Merged(value: theirs) }
        return theirs == base ? Merged(value: mine) : nil
    }

    /// Merges objects field by field. Equal changes agree, and an edit beats a deletion.
    func mergedByDefault() -> Merged {
        if let onlyChange { return onlyChange }
        if mine == theirs || mine == nil || theirs == nil { return Merged(value: theirs ?? mine) }
        return mergingFields { $1.mergedByDefault() } ?? Merged(value: theirs, hasClash: true)
    }

    /// Whether both sides changed a number to the same value, and the merge kept that value. If the app
    /// computed it, as in taking 10 from a balance, one of the two changes would be lost.
    func hasEqualChange(in merged: JSON?) -> Bool {
        func check(_ part: (JSON?) -> JSON?) -> Bool {
            MergeInput(base: part(base), mine: part(mine), theirs: part(theirs)).hasEqualChange(in: part(merged))
        }
        switch mine {
        case .number: return mine != base && mine == theirs && mine == merged
        case .object(let object): return object.names.contains { name in check { $0?[name] } }
        case .array(let items): return items.indices.contains { index in check { $0?.array?.dropFirst(index).first } }
        default: return false
        }
    }

    /// Merges each field that either side has, or returns `nil` unless both are objects.
    func mergingFields(_ mergeField: (JSONString, MergeInput) -> Merged) -> Merged? {
        guard let mine = mine?.object, let theirs = theirs?.object else { return nil }
        var object = JSONObject()
        var hasClash = false
        for name in theirs.names(including: mine) {
            let merged = mergeField(name, MergeInput(base: base?[name], mine: mine[name], theirs: theirs[name]))
            object[name] = merged.value
            hasClash = hasClash || merged.hasClash
        }
        return Merged(value: .object(object), hasClash: hasClash)
    }
}
