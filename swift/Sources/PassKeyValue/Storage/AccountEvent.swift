import Foundation

/// What a sign-in or a sign-out means for the states on the device.
///
/// The session and the states are saved apart, so no transaction can change both. The session therefore
/// saves the event, and the states take it in once, however late they are next loaded.
struct AccountEvent: Codable, Equatable, Sendable {
    enum Kind: Codable, Equatable {
        /// The account gets the guest's edits.
        case signedIn(userID: String)
        /// The account's copies are erased. Its unsent edits stay, for when it signs in again. A record of
        /// format 1 names no account, and means every copy.
        case signedOut(userID: String?)
        /// The account's session is over without a sign-out. A restore may be why, so its copies are kept.
        case ended(userID: String)
        /// The account's copies and edits are erased.
        case deleted(userID: String)
        /// Everything is erased.
        case erased
    }

    var id = UUID().uuidString
    let kind: Kind
}
