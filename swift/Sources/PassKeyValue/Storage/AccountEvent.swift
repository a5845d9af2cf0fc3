import Foundation

/// What a sign-in or a sign-out means for the states on the device.
///
/// The session and the states are saved apart, so no transaction can change both. The session therefore
/// saves the event, and the states take it in once, however late they are next loaded.
struct AccountEvent: Codable, Equatable, Sendable {
    enum Kind: Codable, Equatable {
        /// The account gets the guest's edits.
        case signedIn(userID: String)
        /// Every copy is erased. Unsent edits stay, for when their account signs in again.
        case signedOut
        /// The same, and the account's edits go too.
        case deleted(userID: String)
        /// Everything is erased.
        case erased
    }

    var id = UUID().uuidString
    let kind: Kind
}
