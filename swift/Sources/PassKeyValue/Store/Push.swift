import Foundation

/// Sends an in-flight batch, and works out from the server's answers what became of it.
@MainActor
struct Push {
    /// What the server has said of a batch.
    private struct Reply {
        /// `nil` for a success.
        let refusal: PassKeyValueError?
        let json: JSON

        /// Whether the server remembers the writer, and so would have recognised a repeat.
        var knowsWriter: Bool { json["writerForgotten"] != .bool(true) }
        /// A refusal for the account's role in a space names the account. It says nothing of an earlier attempt.
        var isAboutRole: Bool { json["userID"] != nil }
    }

    /// The server would answer these codes to every repeat, so sending it again would not help.
    private static let permanentCodes: [PassKeyValueError.Code] = [
        .tooLarge, .quotaExceeded, .forbidden, .invalidKey, .invalidRequest,
    ]
    /// How long the server remembers a writer after its last batch.
    private static let writerLifetime: Timestamp = 180 * 86_400_000

    private let send: @MainActor (Request) async throws -> Answer
    private let outbox: Outbox
    private let body: JSON
    /// False if some of the batch's changes have been discarded.
    private let isWhole: Bool
    /// False if the batch was prepared with another token, or so long ago that its writer has expired.
    private let mayBeRemembered: Bool

    init(
        _ state: State, cipher: Cipher? = nil, sender: String, now: Timestamp,
        send: @escaping @MainActor (Request) async throws -> Answer
    ) {
        outbox = state.outbox
        self.send = send
        body = Self.body(of: state, cipher: cipher, now: now)
        isWhole = state.changesInFlight.count == outbox.batch?.changeIDs.count
        mayBeRemembered = outbox.sender == sender && now - (outbox.batch?.preparedAt ?? 0) < Self.writerLifetime
    }

    /// Sends the batch. It throws if the batch's fate is still open, and it must be sent again.
    ///
    /// With `mustNotApply` it only finds out whether an earlier attempt was applied. That is for the batch
    /// of an absorbed account, whose revisions mean nothing in the account that absorbed it.
    func result(mustNotApply: Bool = false) async throws -> PushResult {
        // If the sequence turns out to be used, sending the batch can only fetch the recorded answer.
        if mustNotApply || !isWhole, let result = try await cancel(as: .outdated(keys: nil)) { return result }
        let reply: Reply
        do {
            reply = try await post(body, id: outbox.batch?.id)
        } catch let error as PassKeyValueError where error.code == .network {
            // A proxy's refusal looks just like an outage. It is none if an empty batch gets through.
            guard let result = try await cancel(as: .blocked) else { throw error }
            return result
        }
        guard let refusal = reply.refusal else {
            guard let revision = reply.json["revision"]?.number?.integer else { throw PassKeyValueError.notOurAnswer }
            return .applied(revision: revision)
        }
        guard !reply.isAboutRole else { return .unknown }
        switch refusal.code {
        case let code where Self.permanentCodes.contains(code): return .refused(SetAsideReason(rawValue: code.rawValue))
        case "revision_mismatch":
            return unlessRepeat(.outdated(keys: reply.json["failed"]?.array?.compactMap { $0["key"]?.string }), reply)
        // The sequence was used by another batch. If that was an empty one, ours has been cancelled.
        case "stale_sequence": return try await cancel(as: .outdated(keys: nil)) ?? .stale
        case "storage_full":
            // The server keeps no record of this refusal, so a delayed copy could still be applied.
            if let result = try await cancel(as: .serverFull(refusal)) { return result }
            throw refusal
        default: throw refusal
        }
    }

    /// Uses up the sequence with an empty batch, after which no copy of the real one can be applied. It
    /// returns `nil` if some other batch has used the sequence already.
    private func cancel(as result: PushResult) async throws -> PushResult? {
        let reply = try await post(JSON([:]))
        guard let refusal = reply.refusal else { return unlessRepeat(result, reply) }
        if reply.isAboutRole || refusal.code == .forbidden { return .unknown }
        guard refusal.code == "stale_sequence" else { throw refusal }
        return nil
    }

    /// A server that does not know the writer may have applied an earlier attempt of this very batch.
    private func unlessRepeat(_ result: PushResult, _ reply: Reply) -> PushResult {
        mayBeRemembered && reply.knowsWriter ? result : .unknown
    }

    /// Returns the server's own answer, and throws if there is none.
    private func post(_ batch: JSON, id: String? = nil) async throws -> Reply {
        let once = JSON([
            "writer": JSON(outbox.writer), "sequence": JSON(outbox.sequence), "id": id.map { JSON($0) },
        ])
        let answer = try await send(.post("/batch", batch.setting("once", to: once)))
        do {
            let json = try answer.json()
            guard json["revision"] != nil else { throw PassKeyValueError("unavailable", "The answer has no revision.") }
            return Reply(refusal: nil, json: json)
        } catch let refusal as PassKeyValueError where refusal.code != .network {
            return Reply(refusal: refusal, json: JSON(utf8: answer.data) ?? .null)
        }
    }

    /// Every attempt builds the same body, apart from each `ttl` and ciphertext, which the server leaves out of
    /// its comparison.
    private static func body(of state: State, cipher: Cipher?, now: Timestamp) -> JSON {
        let edits = Dictionary(uniqueKeysWithValues: State.sum(of: state.changesInFlight).map { ($0.key, $0) })
        var (checks, sets, deletions) = ([JSON](), [JSON](), [JSON]())
        for item in state.outbox.batch?.items ?? [] {
            let (key, text) = (JSON(item.key), edits[item.key]?.text?.json ?? "")
            var value: JSON { JSON(cipher?.encrypt(text, as: item.key) ?? text) }
            let ttl = edits[item.key]?.deadline.map { JSON(max(1, ($0 - now + 999) / 1000)) }
            checks.append(JSON(["key": key, "revision": item.revision.map(JSON.init) ?? .null]))
            switch item.action {
            case .set: sets.append(JSON(["key": key, "value": value, "ttl": ttl]))
            case .keep: sets.append(JSON(["key": key, "value": value, "keepTtl": .bool(true)]))
            case .delete: deletions.append(key)
            case nil: break
            }
        }
        return JSON(["checks": .array(checks), "set": .array(sets), "delete": .array(deletions)])
    }
}
