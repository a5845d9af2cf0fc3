/// The account's recovery code, with which its holder can add a passkey.
///
/// With a vault, pass `recoversAccount` to ``Vault/setUp(startOver:recoversAccount:)``, so that the user
/// keeps one code for both.
@MainActor
public struct Recovery {
    fileprivate let client: Client

    /// Makes a code in place of any earlier one. Show it now, because it is never given again. After a `network`
    /// failure call it again, because the earlier code may have been replaced.
    public func create() async throws -> String {
        let code = RecoveryCode()
        try await client.perform(
            Request(method: "PUT", path: RecoveryCode.path, body: JSON(["secret": JSON(code.accountSecret)])))
        return code.text
    }

    /// Removes the code. If it is the vault's too, it still opens that.
    public func delete() async throws {
        try await client.perform(Request(method: "DELETE", path: RecoveryCode.path))
    }

    /// Prompts for a new passkey, and signs in. If the code is the vault's too, that is unlocked. A wrong code
    /// throws `invalidEnrollment`, before any prompt.
    ///
    /// - Parameter revoke: Ends every way into the account but the new passkey and this code.
    @discardableResult
    public func accept(_ code: String, revoke: Bool = false) async throws -> User {
        let secret = try RecoveryCode(typed: code, orThrow: .invalidEnrollment).accountSecret
        let begin = JSON(["stage": JSON("registration"), "recoverySecret": JSON(secret), "revoke": .bool(revoke)])
        let ceremony = Ceremony(
            connection: client.connection, begin: begin, finish: JSON(["autoName": .bool(true)]), signsIn: true)
        let user: User = try await client.run(ceremony).decoded()
        // The account is back even if the code is not the vault's, whose status then says `locked`.
        if client.keyManager != nil {
            try? await retryingOutages { try await Vault(client).unlock(recoveryCode: code) }
        }
        return user
    }
}

extension Client {
    /// Makes, removes and uses the account's recovery code.
    public var recovery: Recovery { Recovery(client: self) }
}
