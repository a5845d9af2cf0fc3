import PassKeyValue
import SwiftUI

/// One list: its items, who changed them, and the link.
struct ShoppingList: View {
    let lists: Lists
    let id: Space.ID
    @Bindable var settings: Store<Bool>
    let attempt: Attempt

    @State private var text = ""
    @State private var link: URL?

    private var store: Store<Item> { lists.store(of: id) }
    private var space: Space? { lists.client.spaces.items.first { $0.id == id } }
    private var canEdit: Bool { store.role == .editor || store.role == .owner }

    var body: some View {
        List {
            ForEach(store.items.filter { !$0.value.isDone || settings["showsTicked", default: true] }) { row(of: $0) }
            if canEdit {
                TextField("Item", text: $text).onSubmit {
                    attempt {
                        try lists.add(text, to: id)
                        text = ""
                    }
                }
            }
            ForEach(store.setAside) { item in
                Section("Your change to “\((item.value ?? item.base)?.text ?? "")” could not be saved") {
                    Button("Dismiss") { attempt { try store.dismiss(item.id) } }
                }
            }
            Section(store.status == .live && store.pending == 0 ? "Synced" : store.error?.description ?? "Syncing…") {
                Toggle("Show ticked items", isOn: $settings["showsTicked", default: true])
                if let link {
                    ShareLink("Send the link. It works once.", item: link)
                } else if store.role == .owner {
                    Button("Invite someone") { attempt { link = try await lists.client.spaces.links.create(id).url } }
                }
            }
        }
        .navigationTitle(store.status == .removed ? "You are not in this list" : space?.name ?? "")
    }

    private func row(of item: StoreItem<Item>) -> some View {
        let author = item.value.isDone ? item.updatedBy : item.value.addedBy
        let name = author == lists.client.userID ? "you" : space?.member(author)?.name ?? "a former member"
        return Button {
            var ticked = item.value
            ticked.isDone.toggle()
            attempt { [ticked] in try store.set(item.key, ticked, base: item.value) }
        } label: {
            Label(item.value.text, systemImage: item.value.isDone ? "checkmark.circle" : "circle")
        }
        .badge("\(item.value.isDone ? "ticked" : "added") by \(name)")
        .swipeActions { Button("Delete", role: .destructive) { attempt { try store.delete(item.key) } } }
        .disabled(!canEdit)
    }

    fileprivate static var sample: ShoppingList {
        let lists = Lists(.preview())
        lists.store(of: "home").seeded(["1": Item(text: "Milk", addedBy: lists.client.userID ?? "")])
        return ShoppingList(lists: lists, id: "home", settings: Store(lists.client, prefix: "settings/")) { action in
            Task { try? await action() }
        }
    }
}

#Preview { ShoppingList.sample }
