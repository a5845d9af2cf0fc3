/// Is told when another account is signed in, or none.
@MainActor
protocol SessionObserver: AnyObject, Sendable {
    func sessionDidChange()
    /// The vault's keys have changed, or what is known of the vault.
    func keysDidChange()
    /// Tries at once whatever is waiting for a back-off.
    func resume()
    /// Returns once the account's data is shown, or the first attempt to fetch it has failed.
    func catchUp() async
    /// Saves the edits, and sends what can be sent in a few seconds.
    func flush() async
}

extension SessionObserver {
    func keysDidChange() {}
    func catchUp() async {}
    func flush() async {}
}
