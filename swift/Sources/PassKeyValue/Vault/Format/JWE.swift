import Foundation

/// A compact JWE with `alg: "dir"` and `enc: "A256GCM"`, which is the form of all that a vault stores.
struct JWE {
    /// Anyone can write a header. Only ``open(with:)`` authenticates it.
    let header: JSON
    private let parts: [Substring]

    /// Returns `nil` unless the text has a JWE's five parts, and a header for a key that is used directly.
    init?(_ text: String) {
        parts = text.utf8.split(separator: UInt8(ascii: "."), omittingEmptySubsequences: false).map(Substring.init)
        guard parts.count == 5, let header = Data(base64URL: parts[0]).flatMap({ JSON(utf8: $0) }),
            header["alg"] == JSON("dir")
        else { return nil }
        self.header = header
    }

    /// Encrypts the content. The header gets these fields too.
    static func seal(_ content: Data, with key: Data, header fields: KeyValuePairs<JSONString, String?> = [:]) -> String
    {
        var object = JSONObject()
        (object["alg"], object["enc"]) = (JSON("dir"), JSON("A256GCM"))
        for (name, value) in fields { object[name] = value.map(JSON.init) }
        let header = JSON.object(object).data.base64URL
        let sealed = Crypto.seal(content, key: key, authenticating: Data(header.utf8))
        let parts = [sealed.prefix(12), sealed.dropFirst(12).dropLast(16), sealed.suffix(16)]
        return ([header, ""] + parts.map(\.base64URL)).joined(separator: ".")
    }

    /// Returns `nil` if the key is the wrong one, if anything was altered, or if the format is a later one.
    func open(with key: Data) -> Data? {
        guard header["enc"] == JSON("A256GCM"), header["crit"] == nil, header["zip"] == nil, parts[1].isEmpty,
            let nonce = Data(base64URL: parts[2]), let ciphertext = Data(base64URL: parts[3]),
            let tag = Data(base64URL: parts[4]), nonce.count == 12, tag.count == 16
        else { return nil }
        return Crypto.open(nonce + ciphertext + tag, key: key, authenticating: Data(parts[0].utf8))
    }
}
