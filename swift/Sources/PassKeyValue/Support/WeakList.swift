/// Objects that are told of something, and that being told does not keep alive. `Element` must be a
/// class, or a protocol that only classes adopt.
struct WeakList<Element> {
    private struct Reference { weak var object: AnyObject? }
    private var references: [Reference] = []

    /// The objects are unwrapped before the cast, because Swift 6.0's optimiser crashes on casting a `nil`.
    var all: [Element] { references.compactMap(\.object).compactMap { $0 as? Element } }

    mutating func add(_ element: Element) {
        remove(element)
        references.append(Reference(object: element as AnyObject))
    }

    mutating func remove(_ element: Element) {
        references.removeAll { $0.object == nil || $0.object === element as AnyObject }
    }
}
