/// Merges two changes of one line, word by word.
enum WordMerge {
    /// A space, a character of a script without spaces, or a word. A word ends only at one of the other
    /// two, so that `12.50` is never taken apart.
    private struct Token: Hashable {
        let text: JSONString
        let isVisible: Bool
        let isWord: Bool
    }

    /// Keeps both sides' edits to different words. Where both edited one word, theirs stays.
    static func merge(
        base: JSONString, mine: JSONString, theirs: JSONString, diff: inout Diff
    ) -> (text: JSONString, hasClash: Bool) {
        let base = tokens(of: base)
        let theirHunks = hunks(from: base, to: tokens(of: theirs), diff: &diff)
        var kept = theirHunks
        var hasClash = false
        for hunk in hunks(from: base, to: tokens(of: mine), diff: &diff) {
            let first = theirHunks.partitionIndex { $0.range.upperBound >= hunk.range.lowerBound }
            let near = theirHunks[first...].prefix { $0.range.lowerBound <= hunk.range.upperBound }
            if near.contains(hunk) { continue }
            if near.contains(where: { clashes(hunk, $0, in: base) }) {
                hasClash = true
            } else {
                kept.append(withoutSharedStart(hunk, near: near))
            }
        }
        // The sort is stable, so of two insertions at one place theirs comes first.
        kept.sort { ($0.range.lowerBound, $0.range.upperBound) < ($1.range.lowerBound, $1.range.upperBound) }
        return (applying(kept, to: base), hasClash)
    }

    private static func tokens(of text: JSONString) -> [Token] {
        func isInWord(_ point: CodePoint) -> Bool { !point.isSpace && !point.isUnspaced }
        return text.pieces { first, next in first.isUnspaced ? next.isMark : !first.isSpace && isInWord(next) }
            .map { Token(text: $0.text, isVisible: !$0.first.isSpace, isWord: isInWord($0.first)) }
    }

    /// Of two insertions at one place, mine leaves out the words that theirs begins with too.
    private static func withoutSharedStart(_ mine: Hunk<Token>, near: ArraySlice<Hunk<Token>>) -> Hunk<Token> {
        guard mine.range.isEmpty, let theirs = near.first(where: { $0.range == mine.range })?.inserted,
            let lastShared = mine.inserted.prefix(mine.inserted.sharedCount(with: theirs)).lastIndex(where: \.isVisible)
        else { return mine }
        let rest = mine.inserted[(lastShared + 1)...]
        let hasSpaceTwice = theirs.last?.isVisible == false && rest.first?.isVisible == false
        return Hunk(range: mine.range, inserted: hasSpaceTwice ? rest.dropFirst() : rest)
    }

    /// Matches the words of two texts, and returns a hunk for each stretch between matches that differs.
    /// Spaces take no part in the matching, because a diff would match them at the cost of words.
    private static func hunks(from old: [Token], to new: [Token], diff: inout Diff) -> [Hunk<Token>] {
        let (inOld, inNew) = (old.indices.filter { old[$0].isVisible }, new.indices.filter { new[$0].isVisible })
        let changed = diff.hunks(from: inOld.map { old[$0].text }, to: inNew.map { new[$0].text })
        let removed = Set(changed.flatMap(\.range).map { inOld[$0] })
        let inserted = Set(changed.flatMap(\.inserted.indices).map { inNew[$0] })
        let oldEnds = inOld.filter { !removed.contains($0) } + [old.count]
        let newEnds = inNew.filter { !inserted.contains($0) } + [new.count]

        var hunks: [Hunk<Token>] = []
        var (oldStart, newStart) = (0, 0)
        for (oldEnd, newEnd) in zip(oldEnds, newEnds) {
            let hunk = Hunk(from: old[oldStart..<oldEnd], to: new[newStart..<newEnd])
            if !hunk.isEmpty { hunks.append(hunk) }
            (oldStart, newStart) = (oldEnd + 1, newEnd + 1)
        }
        return hunks
    }

    /// Two hunks clash if they replace the same token, unless that is a space or both only delete.
    private static func clashes(_ a: Hunk<Token>, _ b: Hunk<Token>, in base: [Token]) -> Bool {
        if a.inserted.isEmpty, b.inserted.isEmpty { return false }
        return base[a.range.clamped(to: b.range)].contains(where: \.isVisible)
    }

    private static func applying(_ hunks: [Hunk<Token>], to base: [Token]) -> JSONString {
        var bytes: [UInt8] = []
        var endsInWord = false
        func append(_ tokens: ArraySlice<Token>) {
            guard let first = tokens.first, let last = tokens.last else { return }
            // One side may have deleted the space before the other's word. Two words must not become one.
            if endsInWord, first.isWord { bytes += " ".utf8 }
            for token in tokens { bytes += token.text.bytes }
            endsInWord = last.isWord
        }
        var position = 0
        for hunk in hunks {
            append(base[position..<max(position, hunk.range.lowerBound)])
            append(hunk.inserted)
            position = max(position, hunk.range.upperBound)
        }
        append(base[position...])
        return JSONString(bytes: bytes)
    }
}
