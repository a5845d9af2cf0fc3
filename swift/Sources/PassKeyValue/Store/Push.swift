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
    }

    /// The server would answer these codes to every repeat, so the edit that causes one is set aside.
    private static let permanentCodes: [PassKeyValueError.Code] = [
        .tooLarge, .quotaExceeded, "forbidden", .invalidKey, .invalidRequest,
    ]
    /// How long the server remembers a writer after its last batch.
    private static let writerLifetime: Timestamp = 180 * 86_400_000

    private let send: @MainActor (Request) async throws -> Answer
    private let once: JSON
    private let batch: JSON
    /// False if the batch was prepared with another token, or so long ago that its writer has expired.
    private let mayBeRemembered: Bool

    init(_ state: State, sender: String, now: Timestamp, send: @escaping @MainActor (Request) async throws -> Answer) {
        let outbox = state.outbox ?? Outbox(writer: "")
        self.send = send
        once = JSON(["writer": JSON(outbox.writer), "sequence": JSON(outbox.sequence)])
        batch = Self.batch(of: state.batchEdits, now: now)
        mayBeRemembered = outbox.sender == sender && now - (outbox.sentAt ?? 0) < Self.writerLifetime
    }

    /// Sends the batch. It throws if the batch's fate is still open, and it must be sent again.
    func result() async throws -> PushResult {
        let reply: Reply
        do {
            reply = try await post(batch)
        } catch let error as PassKeyValueError where error.code == .network {
            // A proxy's refusal looks just like an outage. It is none if an empty batch gets through.
            guard let result = try await cancel(as: .blocked) else { throw error }
            return result
        }
        guard let refusal = reply.refusal else {
            guard let revision = reply.json["revision"]?.number?.integer else { throw PassKeyValueError.notOurAnswer }
            return .applied(revision: revision, isWriterForgotten: reply.json["writerForgotten"] == .bool(true))
        }
        switch refusal.code {
        case let code where Self.permanentCodes.contains(code): return .refused(SetAsideReason(rawValue: code.rawValue))
        case "revision_mismatch": return unlessRepeat(.outdated, reply)
        // The sequence was used by another batch. If that was an empty one, ours has been cancelled.
        case "stale_sequence": return try await cancel(as: .outdated) ?? .unknown
        case "storage_full":
            // The server keeps no record of this refusal, so a delayed copy could still be applied.
            if let result = try await cancel(as: .serverFull(refusal)) { return result }
            throw refusal
        default: throw refusal
        }
    }

    /// Finds out whether the batch was applied, without ever applying it now. This is for the batch of an
    /// absorbed account, whose revisions mean nothing in the account that absorbed it.
    func resultWithoutApplying() async throws -> PushResult {
        // If its sequence is used, sending it can only fetch the recorded answer.
        if let result = try await cancel(as: .outdated) { result } else { try await result() }
    }

    /// Uses up the sequence with an empty batch, after which no copy of the real one can be applied. It
    /// returns `nil` if some other batch has used the sequence already.
    private func cancel(as result: PushResult) async throws -> PushResult? {
        let reply = try await post(JSON([:]))
        guard let refusal = reply.refusal else { return unlessRepeat(result, reply) }
        guard refusal.code == "stale_sequence" else { throw refusal }
        return nil
    }

    /// A server that does not know the writer may have applied an earlier attempt of this very batch.
    private func unlessRepeat(_ result: PushResult, _ reply: Reply) -> PushResult {
        mayBeRemembered && reply.knowsWriter ? result : .unknown
    }

    /// Returns the server's own answer, and throws if there is none.
    private func post(_ batch: JSON) async throws -> Reply {
        var body = batch.object ?? JSONObject()
        body["once"] = once
        let answer = try await send(.post("/api/batch", .object(body)))
        do {
            let json = try answer.json()
            guard json["revision"] != nil else { throw PassKeyValueError("unavailable", "The answer has no revision.") }
            return Reply(refusal: nil, json: json)
        } catch let refusal as PassKeyValueError where refusal.code != .network {
            return Reply(refusal: refusal, json: JSON(utf8: answer.data) ?? .null)
        }
    }

    /// The server recognises a repeat by its keys and values in order, so every attempt must build the same
    /// from the saved rows. Only each `ttl` differs, which the server leaves out of the comparison.
    private static func batch(of edits: [String: SentEdit], now: Timestamp) -> JSON {
        var (checks, sets, deletions) = ([JSON](), [JSON](), [JSON]())
        for (key, sent) in edits.sorted(by: { $0.key.sortsBefore($1.key) }) {
            checks.append(JSON(["key": JSON(key), "revision": sent.revision.map(JSON.init) ?? .null]))
            guard !sent.isCheckOnly else { continue }
            if let value = sent.edit.text?.json {
                let ttl = sent.edit.deadline.map { JSON(max(1, ($0 - now + 999) / 1000)) }
                sets.append(JSON(["key": JSON(key), "value": JSON(value), "ttl": ttl]))
            } else {
                deletions.append(JSON(key))
            }
        }
        return JSON(["checks": .array(checks), "set": .array(sets), "delete": .array(deletions)])
    }
}
