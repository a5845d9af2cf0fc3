import Testing

@testable import PassKeyValue

/// What the table of merges cannot hold: random inputs, long ones, and numbers that JavaScript rounds.
struct MergeTests {
    @Test func randomMergesEndAsInJavaScript() async throws {
        let rows = try #require(
            await callHarness("/randomMerges", .parse(#"{"seed":1,"count":1000}"#))["merges"]?.array)
        let differing = try rows.filter { row in
            let input = MergeInput(base: row["base"], mine: row["mine"], theirs: row["theirs"])
            let expected = Merged(value: row["expect"], hasClash: row["hasClash"] == .bool(true))
            return MergeRule.named(try #require(row["rule"])).merge(input) != expected
        }
        #expect(rows.count > 4000)
        #expect(differing.prefix(3).map { $0.text.prefix(1000) } == [], "\(differing.count) merges differ.")
    }

    @Test func aListKeepsItsNumbersAsTheyWereWritten() throws {
        let input = try MergeInput(
            base: .parse(#"[1.50,{"id":9007199254740992}]"#),
            mine: .parse(#"[1e2,1.50,{"id":9007199254740992}]"#),
            theirs: .parse(#"[1.50,{"id":9007199254740993}]"#))
        #expect(MergeRule.list.merge(input).value?.text == #"[1e2,1.50,{"id":9007199254740993}]"#)
    }

    @Test func blocksThatNestDeeplyDoNotOverflowTheStack() {
        // Each side moves every other pair into the middle of the next pair.
        let count = 40_000
        func side(moving parity: Int) -> Placements<Int> {
            let places = stride(from: 2 * parity, to: count - 2, by: 4).map { first in
                (2 * (first + 3), [first, first + 1].map { Placed<Int>(item: $0, from: $0) })
            }
            return Dictionary(uniqueKeysWithValues: places)
        }
        let order = OrderMerge(base: Array(0..<count), mine: side(moving: 0), theirs: side(moving: 1)).merged()
        let isNested = order.items == stride(from: 0, to: count, by: 2).reversed() + stride(from: 1, to: count, by: 2)
        #expect(isNested)
    }
}
