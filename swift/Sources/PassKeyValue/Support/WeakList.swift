/// Objects that are told of something, and that being told does not keep alive. `Element` must be a
/// class, or a protocol that only classes adopt.
struct WeakList<Element> {
    private struct Reference { weak var object: AnyObject? }
    private var references: [Reference] = []

    var all: [Element] { references.compactMap { $0.object as? Element } }

    mutating func add(_ element: Element) {
        remove(element)
        references.append(Reference(object: element as AnyObject))
    }

    mutating func remove(_ element: Element) {
        references.removeAll { $0.object == nil || $0.object === element as AnyObject }
    }
}
