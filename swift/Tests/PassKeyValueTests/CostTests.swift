import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

/// How much work a store does, counted in requests and calls.
@MainActor @Suite(.serialized)
struct CostTests {
    /// A fault that sending again does not cure.
    enum LastingFault: CaseIterable {
        case mismatch, forgottenWriter, staleSequence, feedThatNeverEnds

        /// Returns the status and body that take the place of the server's, if the fault hits this request.
        func answer(to request: URLRequest) -> (status: Int, body: String)? {
            func refusal(_ code: String, _ more: String = "") -> (Int, String) {
                (409, #"{"error":true,"code":"\#(code)","reason":"No."\#(more)}"#)
            }
            switch self {
            case .mismatch: return request.isBatch ? refusal("revision_mismatch") : nil
            case .forgottenWriter:
                return request.isBatch ? refusal("revision_mismatch", #","writerForgotten":true"#) : nil
            case .staleSequence: return request.isBatch ? refusal("stale_sequence") : nil
            case .feedThatNeverEnds:
                guard request.isPull else { return nil }
                if request.url?.query?.contains("since=") == true { return refusal("resync_required") }
                let history = #"{"revision":0,"mergeRevision":0,"restores":[]}"#
                return (200, #"{"changes":[],"cursor":"next","hasMore":true,"history":\#(history)}"#)
            }
        }
    }

    @Test(arguments: LastingFault.allCases)
    func noFaultMakesALoopWithoutAPause(_ fault: LastingFault) async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        var hits = 0
        phone.intercept = { request, send in
            guard let (status, body) = fault.answer(to: request), let url = request.url else { return try await send() }
            hits += 1
            let response = HTTPURLResponse(url: url, statusCode: status, httpVersion: nil, headerFields: nil)
            return (Data(body.utf8), try #require(response))
        }
        try store.addOne()
        phone.client.resume()
        // The pauses double, so a longer wait on a busy machine adds only a few requests.
        try await eventually { hits > 0 }
        try await Task.sleep(for: .seconds(2))
        #expect(hits < 30)
        phone.intercept = nil
        try await store.synced()
        #expect(try await phone.entries() == ["n/n": "1"])
    }

    @Test func aBusyKeyHoldsUpNoOtherAndItsOwnEditGetsThrough() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, merge: .counter)
        var lostRaces = 0
        var lostBeforeCalm: Int?
        phone.intercept = { request, send in
            guard request.isBatch else { return try await send() }
            if request.httpBody?.range(of: Data("busy".utf8)) == nil {
                lostBeforeCalm = lostRaces
            } else if lostRaces < 12 {
                lostRaces += 1
                try await phone.fill(["n/busy": "\(100 * lostRaces)"])
            }
            return try await send()
        }
        for key in ["busy", "calm"] { try store.addOne(to: key) }
        try await store.synced()
        #expect(try await phone.entries() == ["n/busy": "1201", "n/calm": "1"])
        #expect(lostBeforeCalm == 1)
    }

    @Test func newEntriesInAFullAccountTakeAFewRequestsAndGoAfterADeletion() async throws {
        let phone = try await Device.signedUp(settings: #"{"MAX_KEYS":300}"#)
        let ballast = (0..<300).map { "ballast/\($0)" }
        try await phone.fill(Dictionary(uniqueKeysWithValues: ballast.map { ($0, "0") }))
        let store = await phone.open(Int.self)
        var batches = 0
        phone.intercept = { request, send in
            if request.isBatch { batches += 1 }
            return try await send()
        }
        for number in 0..<300 { try store.set("\(number)", number) }
        try await store.synced()
        #expect((store.pending, store.setAside.count, store.error?.code) == (300, 300, .quotaExceeded))
        #expect(store.items.allSatisfy { $0.isPending })
        #expect(batches < 5)

        _ = try await phone.send(.post("/api/batch", JSON(["delete": .array(ballast.map { JSON($0) })])))
        try await eventually { store.pending == 0 }
        #expect((store.items.count, store.setAside.count, store.error) == (300, 0, nil))
        #expect(batches < 20)
    }

    @Test func eachOfflineTransactionIsMergedOnceAndAllShareABatch() async throws {
        let phone = try await Device.signedUp()
        let merges = Tally()
        let adding = MergeRule.custom(Int.self) { base, mine, theirs in
            merges.add()
            return (theirs ?? 0) + (mine ?? 0) - (base ?? 0)
        }
        let store = await phone.open(Int.self, merge: adding)
        phone.isOffline = true
        phone.client.resume()
        try await eventually { store.status == .offline }
        for _ in 0..<100 { try store.transaction { try $0.update("n") { ($0 ?? 0) + 1 } } }
        try await phone.fill(["n/n": "1000"])
        var batches = 0
        phone.intercept = { request, send in
            if request.isBatch { batches += 1 }
            return try await send()
        }
        phone.isOffline = false
        try await store.synced()
        #expect((store.values, merges.take(), batches) == (["n": 1100], 100, 1))
    }

    @Test(arguments: [SetAsideReason.conflict, .quotaExceeded])
    func dismissingAnItemDecodesNoOtherItem(_ reason: SetAsideReason) async throws {
        let phone = try await Device.signedUp(settings: #"{"MAX_KEYS":100}"#)
        let store = await phone.open(Counted.self)
        let keys = (100..<200).map(String.init)
        phone.isOffline = true
        for key in keys { try store.set(key, Counted(number: 1)) }
        let prefix = reason == .conflict ? "n/" : "ballast/"
        try await phone.fill(Dictionary(uniqueKeysWithValues: keys.map { (prefix + $0, #"{"number":2}"#) }))
        phone.isOffline = false
        try await store.synced()
        #expect(store.setAside.map(\.reason) == keys.map { _ in reason })

        _ = Counted.decodings.take()
        for left in keys.indices.reversed() {
            try store.dismiss(store.setAside[left / 2].id)
            #expect(store.setAside.count == left)
        }
        #expect(Counted.decodings.take() <= keys.count)
    }

    @Test func givingUpARefusedChangeRebasesOnlyThoseThatShareItsKeys() {
        let merges = Tally()
        let rule = MergeRule { input in
            merges.add()
            return Merged(value: input.mine)
        }
        var state = State()
        state.feed = FeedPosition(cursor: "c", revision: 1)
        state.queue.append(Change(id: "refused", edits: [Edit(key: "a", text: .json("1"))], isOverQuota: true))
        // Each of these differs from what will be beneath it, so the rule hears of any that is rebased.
        for key in ["a", "b", "c"] {
            let edit = Edit(key: key, base: .json("2"), text: .json("3"))
            state.queue.append(Change(id: key, edits: [edit]))
        }
        state.dismiss("refused a", StepContext(rule: rule, now: 0, newID: String.randomID))
        #expect((state.queue.all.map(\.id), merges.take()) == (["a", "b", "c"], 1))
    }
}

/// A value that counts how often one is decoded.
private struct Counted: Codable {
    static let decodings = Tally()

    var number: Int
}

extension Counted {
    init(from decoder: any Decoder) throws {
        Self.decodings.add()
        number = try decoder.container(keyedBy: CodingKeys.self).decode(Int.self, forKey: .number)
    }
}
