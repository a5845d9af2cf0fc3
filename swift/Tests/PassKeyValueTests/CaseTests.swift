import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

/// The store's rules, from the same files as the TypeScript tests.
struct CaseTests {
    @Test(arguments: try Case.all(in: "add", "prepare", "complete", "pull"))
    func step(_ row: Case) throws {
        let given = try #require(row.json["state"])
        let event = try #require(row.json["event"])
        var state = try State(given)
        let isApplied = try apply(event, to: &state, row.context())
        #expect(isApplied == (row.json["expect"] != JSON("repeat")))
        let expected = try State(given.overlaid(with: row.json["expect"]))
        #expect(state.comparable == expected.comparable)
    }

    @MainActor @Test(arguments: try Case.all(in: "answers"))
    func meaningOfAnswers(_ row: Case) async throws {
        var answers = try #require(row.json["answers"]?.array)[...]
        let outbox = try JSON.parse(#"{"writer":"w","sequence":4,"flight":"f","sender":"","sentAt":\#(Case.now)}"#)
        let sent = try JSON.parse(#"{"k":{"text":"2","revision":7}}"#)
        let state = try State(JSON(["outbox": outbox.overlaid(with: row.json["outbox"]), "sent": sent]))
        let push = Push(state, sender: "", now: Case.now) { _ in
            let answer = answers.popFirst()
            guard let status = answer?["status"]?.number?.integer else {
                throw PassKeyValueError(.network, "No answer")
            }
            let response = HTTPURLResponse(
                url: repository, statusCode: Int(status), httpVersion: nil, headerFields: nil)
            return Answer(response: try #require(response), data: answer?["body"]?.data ?? Data("<h1>No</h1>".utf8))
        }
        let name =
            switch try? await push.result() {
            case .applied: "applied"
            case .outdated: "outdated"
            case .unknown: "unknown"
            case .refused: "refused"
            case .serverFull: "server_full"
            case .blocked: "blocked"
            case nil: "send again"
            }
        #expect(JSON(name) == row.json["expect"])
        #expect(answers.isEmpty)
    }

    @Test(arguments: try Case.all(in: "rebases"))
    func rebase(_ row: Case) throws {
        let (edit, theirs, expected) = try (row.edit("edit"), row.edit("theirs"), row.edit("expect"))
        let reason = row.json["expect"]?["setAsideAs"]?.string.map(SetAsideReason.init(rawValue:))
        #expect(
            row.context().rebase(edit, onto: theirs.version)
                == Rebased(version: expected.version, setAsideReason: reason))
    }

    @Test(arguments: try Case.all(in: "merges"))
    func merge(_ row: Case) throws {
        let input = MergeInput(base: row.json["base"], mine: row.json["mine"], theirs: row.json["theirs"])
        let merged = MergeRule.named(try #require(row.json["rule"])).merge(input)
        #expect(merged == Merged(value: row.json["expect"], hasClash: row.json["hasClash"] == .bool(true)))
    }

    /// Returns `false` for a pull that is refused.
    private func apply(_ event: JSON, to state: inout State, _ context: StepContext) throws -> Bool {
        switch event["type"]?.string {
        case "add": state.add(try #require(event["changes"]).decode(), context)
        case "discard": state.discardEdits(context)
        case "prepare":
            state.prepareBatch(sender: "", isWriterConfirmed: event["isWriterConfirmed"] == .bool(true), context)
        case "complete":
            state.completeBatch(
                try #require(event["batch"]?.string), with: try result(#require(event["result"])), context)
        default:
            let entries = Dictionary(uniqueKeysWithValues: (event["entries"]?.fields ?? []).map { ($0, Entry($1)) })
            let changes = ChangeSet(
                isComplete: event["isComplete"] == .bool(true), entries: entries,
                cursor: try #require(event["cursor"]?.string), history: try #require(event["history"]).decode())
            let outbox: Outbox? = try event["outbox"]?.decode()
            let since = event["since"]?.nonEmptyString
            return state.apply(changes, since: since, outboxAtRequest: outbox?.writer == "" ? nil : outbox, context)
        }
        return true
    }

    private func result(_ json: JSON) throws -> PushResult {
        switch json["type"]?.string {
        case "applied":
            .applied(
                revision: try #require(json["revision"]?.number?.integer),
                isWriterForgotten: json["isWriterForgotten"] == .bool(true))
        case "outdated": .outdated
        case "refused": .refused(try #require(json["reason"]).decode())
        case "server_full": .serverFull(PassKeyValueError("storage_full", ""))
        case "blocked": .blocked
        default: .unknown
        }
    }
}

extension Case {
    fileprivate func edit(_ name: JSONString) throws -> Edit { try Edit(#require(json[name])) }
}
