import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

/// The store's rules, from the same files as the TypeScript tests.
struct CaseTests {
    @Test(arguments: try Case.all(in: "add", "prepare", "complete", "pull", "spaces"))
    func step(_ row: Case) throws {
        let given = try #require(row.json["state"])
        let event = try #require(row.json["event"])
        var state = try State(given)
        let result = try apply(event, to: &state, row.context())
        #expect(result?.rawValue == row.json["result"]?.string)
        let expected = try State(given.overlaid(with: row.json["expect"]))
        #expect(state.comparable == expected.comparable)
        #expect(state.entries.rows.mapValues(\.author) == expected.entries.rows.mapValues(\.author))
    }

    @MainActor @Test(arguments: try Case.all(in: "answers"))
    func meaningOfAnswers(_ row: Case) async throws {
        var answers = try #require(row.json["answers"]?.array)[...]
        var state = State()
        state.queue.append(Change(id: "a", edits: [Edit(key: "k", text: .json("2"))]))
        let batch = Batch(
            changeIDs: ["a"], items: [Batch.Item(key: "k", revision: 7, action: .set)],
            preparedAt: row.json["preparedAt"]?.number?.integer ?? Case.now)
        state.outbox = Outbox(
            writer: "w", sequence: 4, sender: row.json["outbox"]?["sender"]?.string ?? "", batch: batch)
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
            case .stale: "stale"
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
        let change = try Change(JSON(["id": JSON(""), "edits": .array([])]).overlaid(with: row.json["change"]))
        #expect(
            row.context().rebase(edit, of: change, onto: theirs.version)
                == Rebased(version: expected.version, setAsideReason: reason))
    }

    @Test(arguments: try Case.all(in: "merges"))
    func merge(_ row: Case) throws {
        let input = MergeInput(base: row.json["base"], mine: row.json["mine"], theirs: row.json["theirs"])
        let merged = MergeRule.named(try #require(row.json["rule"])).merge(input)
        #expect(merged == Merged(value: row.json["expect"], hasClash: row.json["hasClash"] == .bool(true)))
    }

    private func apply(_ event: JSON, to state: inout State, _ context: StepContext) throws -> PullResult? {
        switch event["type"]?.string {
        case "add": state.add(try #require(event["changes"]?.array).map(Change.init), context)
        case "discard": state.queue.removeAll()
        case "dismiss": state.dismiss(try #require(event["id"]?.string), context)
        case "leave": state.leaveSpace(try #require(event["refusal"]).decode(), context)
        case "prepare": state.prepareBatch(context)
        case "complete":
            var sent = state.outbox
            sent.sequence = event["sequence"]?.number?.integer ?? sent.sequence
            state.completeBatch(of: sent, with: try result(#require(event["result"])), context)
        default:
            let changes = (event["entries"]?.fields ?? []).map { key, row in
                (key, Entry(row).map(FeedChange.written) ?? .deleted(revision: row.number?.integer ?? 0))
            }
            let pull = Pull(
                from: event["from"]?.number?.integer, known: try #require(event["known"]?.number?.integer),
                changes: Dictionary(uniqueKeysWithValues: changes), cursor: try #require(event["cursor"]?.string),
                history: try #require(event["history"]).decode(), role: try event["role"]?.decode())
            return state.apply(pull, context)
        }
        return nil
    }

    private func result(_ json: JSON) throws -> PushResult {
        switch json["type"]?.string {
        case "applied": .applied(revision: try #require(json["revision"]?.number?.integer))
        case "outdated": .outdated(keys: try json["keys"]?.decode())
        case "stale": .stale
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
