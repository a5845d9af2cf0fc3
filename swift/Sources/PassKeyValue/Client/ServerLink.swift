import Foundation

/// A link of the server's that has opened the app.
///
///     .onOpenURL { url in
///         if case .space(let token) = ServerLink(url) { Task { try await client.joinSpace(token) } }
///     }
public enum ServerLink: Hashable, Sendable {
    /// A link that puts a passkey on this device. Show ``Client/previewEnrollment(_:)`` before you accept it.
    case enrollment(token: String)
    /// A link into a space. Show ``Spaces/preview(_:)`` before you join.
    case space(token: String)

    /// Returns `nil` for any other URL. Anyone can send a link, but a token goes only to your own server.
    public init?(_ url: URL) {
        guard let token = url.fragment, !token.isEmpty else { return nil }
        switch url.lastPathComponent {
        case "enroll": self = .enrollment(token: token)
        case "join": self = .space(token: token)
        default: return nil
        }
    }
}
