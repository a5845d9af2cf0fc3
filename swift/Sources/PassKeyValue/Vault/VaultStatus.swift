/// Which screen a ``Vault`` needs.
public enum VaultStatus: Hashable, Sendable {
    /// It is not known who is signed in, or whether they have a vault. Offline it can stay so.
    case loading
    /// Nobody is signed in.
    case signedOut
    /// The account has no vault. Offer ``Vault/setUp(startOver:recoversAccount:)``.
    case absent
    /// This device has no key. Offer ``Vault/unlock()`` and ``Vault/unlock(recoveryCode:)``.
    case locked
    /// Values can be read and written, until ``Vault/lock()`` or a sign-out.
    case unlocked

    /// The error for work that needs a key, in this status.
    var lockedError: PassKeyValueError {
        switch self {
        case .loading: .stillLoading
        case .signedOut: .signedOut
        case .absent:
            PassKeyValueError(.vaultLocked, "Encryption has not been set up for this account. Set it up first.")
        case .locked, .unlocked: PassKeyValueError(.vaultLocked, "Unlock your encrypted data first.")
        }
    }
}
