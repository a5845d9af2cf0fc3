import PassKeyValue
import PassKeyValueApple
import SwiftUI

@main
struct NotesApp: App {
    private let client: Client
    private let notes: Store<Note>

    init() {
        client = Client(baseURL: URL(string: "https://notes.example.com/keys")!)
        notes = .notes(of: client)
    }

    var body: some Scene {
        WindowGroup {
            // Another account gets a new view, so that one person's open note is not saved for the next.
            NoteList(client: client, notes: notes).id(client.userID)
        }
    }
}
