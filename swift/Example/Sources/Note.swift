import Foundation
import PassKeyValue

/// A note as the web example stores it.
struct Note: Codable, Sendable {
    var text: String
    /// Milliseconds since 1970.
    var edited = (Date().timeIntervalSince1970 * 1000).rounded()

    /// The first line.
    var title: String { text.split(whereSeparator: \.isNewline).first.map(String.init) ?? "Empty note" }
}

extension Store<Note> {
    /// Opens the notes that the web example shows at `/?plain`, with the same merge rule.
    static func notes(of client: Client) -> Store<Note> {
        let later = MergeRule.custom(Double.self) { _, mine, theirs in max(mine ?? 0, theirs ?? 0) }
        return Store(client, prefix: "plain-notes/", guest: true, merge: .fields(["text": .text, "edited": later]))
    }
}
