/// How far a ``Store`` has got with loading and syncing.
public enum StoreStatus: Hashable, Sendable {
    /// It has nothing to show yet, and takes no edits.
    case loading
    /// It shows the device's copy, and has yet to hear from the server.
    case connecting
    /// It is in step with the server.
    case live
    /// The last attempt to sync failed. Edits are kept, and it keeps trying.
    case offline
    /// Nobody is signed in. A store with `guest` takes edits all the same, unless it has an
    /// ``Store/endedSession``.
    case signedOut
    /// Its vault is locked or has not been set up. It shows nothing, and takes no edits.
    case locked
    /// The account is not in its space. It shows only what has been set aside.
    case removed
    /// The device's data cannot be read, and ``Store/error`` says why. It is not an empty account.
    case failed
}
