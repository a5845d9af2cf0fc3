import Foundation

/// What a vault's keys make of a state's sealed rows. They open all of them, unless the user has started over,
/// or has yet to unlock with the other account's passkey after an account merge.
struct OpenedRows {
    private(set) var rows: [(key: String, row: FileRow)] = []
    /// The edits and items that wait for another key.
    private(set) var stillSealed: [RowID: Data] = [:]
    /// What must change in the file.
    private(set) var changes: [RowID: Data?] = [:]
    /// The changes that open only now, after the queue has gone on without them.
    private(set) var lateChanges: [Change] = []
    private(set) var hasLostEntries = false

    init(_ sealed: [RowID: Data], cipher: Cipher) {
        for (id, content) in sealed {
            switch (cipher.open(row: content).flatMap { try? FileRow($0, kind: id.kind) }, id.kind) {
            case (.change(let change), .unopened):
                lateChanges.append(change)
                changes[id] = .some(nil)
            case (let row?, _): rows.append((id.key, row))
            case (nil, .entry): (changes[id], hasLostEntries) = (.some(nil), true)
            case (nil, .queue): (changes[id], changes[RowID(kind: .unopened, key: id.key)]) = (.some(nil), content)
            case (nil, _): stillSealed[id] = content
            }
        }
    }
}

extension State {
    /// Sets the late changes aside, and has the copy pulled again if these keys may read more of it.
    mutating func finishOpening(_ opened: OpenedRows, keys: String, _ context: StepContext) {
        var rebaser = Rebaser(context)
        for change in opened.lateChanges.sorted(by: { $0.position < $1.position }) {
            rebaser.refuse(change, as: .conflict, in: &self)
        }
        let mayReadMore = feed.keys != keys && entries.rows.values.contains { $0.json == nil }
        if opened.hasLostEntries || mayReadMore { feed.cursor = nil }
        feed.keys = keys
    }
}
