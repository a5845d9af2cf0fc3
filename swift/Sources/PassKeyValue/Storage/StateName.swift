/// Tells the states on a device apart.
struct StateName: Hashable, Sendable {
    /// Stands in for an account's id in the state of the guest, who edits while nobody is signed in.
    static let guest = "guest"

    var account: String
    var scope = Scope.plain
    var prefix: String

    /// Returns the name of the same store's state for another account.
    func of(_ account: String) -> StateName { StateName(account: account, scope: scope, prefix: prefix) }
}

/// Whose entries a state has, and in which form.
enum Scope: Hashable, Sendable {
    /// The account's own.
    case plain
    /// The account's own, through its vault.
    case encrypted
    /// Those of the space with this id.
    case space(String)
    /// No entries of the server's: the list of the account's spaces.
    case spaceList

    var isSpace: Bool { if case .space = self { true } else { false } }

    /// What the paths of its entries' routes start with.
    var path: String { if case .space(let id) = self { Space.path(of: id) } else { "/api" } }
}

/// The column `scope` of the file.
extension Scope {
    var column: String {
        switch self {
        case .plain: ""
        case .encrypted: "encrypted"
        case .space(let id): "space " + id
        case .spaceList: "spaces"
        }
    }

    init?(column: String) {
        let space = column.after(prefix: "space ").map(Scope.space)
        guard let scope = space ?? [.plain, .encrypted, .spaceList].first(where: { $0.column == column }) else {
            return nil
        }
        self = scope
    }
}
