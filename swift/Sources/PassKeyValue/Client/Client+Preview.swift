import Foundation

extension Client {
    /// Makes a client for previews and unit tests. It is signed in, has no server, and keeps nothing.
    ///
    /// Its stores are ready at once, and its vault is unlocked. Fill a store with ``Store/seeded(_:)``. A call
    /// that needs the server throws `notSupported`.
    ///
    ///     #Preview { TodoList(todos: Store(.preview(), prefix: "todos/").seeded(["1": Todo(title: "Milk")])) }
    public static func preview() -> Client {
        let (session, userID) = (Session.inMemory(), UUID().uuidString.lowercased())
        session.signIn(userID: userID, name: "Preview", cookie: nil)
        var key = DataKey.random()
        key.code = CodeRecord(slot: key.newSlot(under: UnlockSecret(RecoveryCode())), isConfirmed: true)
        session.save(SavedVault(keys: [key.id: key]), of: userID)
        let transport = Transport(baseURL: URL(string: "https://preview.invalid")!) { _ in
            throw PassKeyValueError.noServer
        }
        return Client(Connection(session: session, transport: transport, isPreview: true), authenticator: nil)
    }
}
