import PassKeyValue
import PassKeyValueApple
import SwiftUI

/// Runs an action, and shows its failure.
typealias Attempt = @MainActor (@escaping @MainActor () async throws -> Void) -> Void

@main
struct ShoppingApp: App {
    private let lists: Lists
    private let settings: Store<Bool>

    init() {
        let client = Client(baseURL: URL(string: "https://list.example.com/keys")!)
        lists = Lists(client)
        settings = Store(client, prefix: "settings/")
        settings.loadNow()
    }

    var body: some Scene {
        WindowGroup { Home(lists: lists, settings: settings) }
    }
}
