import Foundation
import Testing

@testable import PassKeyValue

struct ValueTests {
    private struct Todo: Codable, Equatable {
        struct Step: Codable, Equatable {
            var id: Int?
            var done: Bool
        }
        struct Owner: Codable, Hashable { var name: String }

        var title: String
        var owner: Owner?
        var due: Date?
        var weight: Double?
        var steps: [Step]?
        var tags: Set<String>?
        var helpers: Set<Owner>?
        var votes: [UUID: Int]?
        var link: URL?
        var photo: Data?
    }

    private func editing(_ json: String, _ edit: (inout Todo) -> Void) throws -> String {
        var todo = try ValueCoding.decode(Todo.self, from: Data(json.utf8))
        edit(&todo)
        return try ValueCoding.encode(todo, replacing: .parse(json)).text
    }

    @Test func anEditKeepsAllThatItDidNotTouch() throws {
        let json =
            #"{"\udc00":0,"z":12345678901234567890,"title":"a","owner":{"tag":"\ud83d","name":"b"},"due":null,"weight":1.50,"e":1E3}"#
        #expect(try editing(json) { _ in } == json)
        #expect(try editing(json) { $0.owner?.name = "c" } == json.replacingOccurrences(of: #""b""#, with: #""c""#))
        #expect(try editing(json) { $0.weight = nil } == json.replacingOccurrences(of: #""weight":1.50,"#, with: ""))
    }

    @Test func theItemsOfAnArrayKeepTheirUndeclaredFields() throws {
        let json = #"{"title":"","steps":[{"id":1,"done":false,"x":1},{"id":2,"done":false,"x":2}]}"#
        let edited = try editing(json) {
            $0.steps = [.init(id: 3, done: false), .init(id: 2, done: true), .init(id: 1, done: false)]
        }
        #expect(
            edited
                == #"{"title":"","steps":[{"done":false,"id":3},{"id":2,"done":true,"x":2},{"id":1,"done":false,"x":1}]}"#
        )
        let unnamed = #"{"title":"","steps":[{"done":false,"x":1},{"done":true,"x":2}]}"#
        #expect(
            try editing(unnamed) { $0.steps?[0].done = true } == unnamed.replacingOccurrences(of: "false", with: "true")
        )
        let longer = try editing(#"{"title":"","steps":[{"done":false,"x":1}]}"#) {
            $0.steps = [.init(done: true), .init(done: true)]
        }
        #expect(longer == #"{"title":"","steps":[{"done":true,"x":1},{"done":true}]}"#)
    }

    @Test func aSetIsUntouchedUnlessItsMembersChange() throws {
        let votes = (1...5).map { #""\#(UUID())",\#($0)"# }.joined(separator: ",")
        let json =
            #"{"title":"a","tags":["e","b","d","a"],"helpers":[{"name":"z","x":1},{"name":"y","x":2}],"votes":[\#(votes)]}"#
        for _ in 0..<20 {
            let retitled = try editing(json) { $0.title = "b" }
            #expect(retitled == json.replacingOccurrences(of: #""title":"a""#, with: #""title":"b""#))
            let edited = try JSON.parse(
                editing(json) {
                    $0.tags = ["a", "c", "d", "e"]
                    $0.helpers?.insert(.init(name: "x"))
                })
            #expect(edited["tags"]?.text == #"["a","c","d","e"]"#)
            #expect(edited["helpers"]?.text == #"[{"name":"x"},{"name":"y","x":2},{"name":"z","x":1}]"#)
        }
    }

    @Test func foundationsOwnTypesEncodeAsStrings() throws {
        let edited = try editing(#"{"title":""}"#) {
            ($0.link, $0.photo) = (URL(string: "https://a.example/"), Data([1]))
        }
        #expect(edited == #"{"title":"","link":"https://a.example/","photo":"AQ=="}"#)
    }

    @Test(arguments: ["2030-01-31T12:00:00.123Z", "2030-01-31T12:00:00.000Z", "1969-12-31T23:59:59.999Z"])
    func aDateIsWrittenAsJavaScriptWritesIt(_ text: String) throws {
        let date = try #require(Date(iso8601: text))
        #expect(try editing(#"{"title":""}"#) { $0.due = date } == #"{"title":"","due":"\#(text)"}"#)
    }

    @Test func aDateIsReadWithOrWithoutAFractionAndKeepsItsText() throws {
        #expect(Date(iso8601: "2030-01-31T13:00:00+01:00") == Date(iso8601: "2030-01-31T12:00:00.000Z"))
        #expect(try editing(#"{"title":"","due":"2030-01-31T12:00:00Z"}"#) { $0.title = "a" }.contains("12:00:00Z"))
    }

    @Test func aChangeFromAComposedToADecomposedLetterIsAChange() throws {
        #expect(
            Array(try editing("{\"title\":\"\u{E9}\"}") { $0.title = "e\u{301}" }.utf8)
                == Array("{\"title\":\"e\u{301}\"}".utf8))
        #expect(try JSON.parse("{\"\u{E9}\":1,\"e\u{301}\":2}").object?.names.count == 2)
    }

    @Test func aValueThatJSONCannotHoldIsNamed() {
        #expect(throws: PassKeyValueError(.invalidRequest, "JSON cannot hold what is in value.weight.")) {
            try editing(#"{"title":""}"#) { $0.weight = .nan }
        }
        #expect(throws: PassKeyValueError(.invalidRequest, "JSON cannot hold what is in value.due.")) {
            try editing(#"{"title":""}"#) { $0.due = Date(timeIntervalSince1970: .nan) }
        }
    }

    @Test(arguments: [
        "", "01", "1.", "-", "[1,]", "{\"a\"}", "\"\\x\"", "\"\n\"", "nul", "1 2", "eyJhbGciOiJkaXIifQ..a.b.c",
    ])
    func textThatIsNotJSONIsRefused(_ text: String) {
        #expect(JSON(utf8: text.utf8) == nil)
    }

    @Test func deepNestingIsRefusedAndDoesNotCrash() {
        #expect(JSON(utf8: String(repeating: "[", count: 100_000).utf8) == nil)
    }

    @Test func aValueIsRefusedAtTheStatedDepthBeforeItFillsTheStack() throws {
        struct Nest: Encodable {
            let depth: Int

            func encode(to encoder: any Encoder) throws {
                var container = encoder.unkeyedContainer()
                if depth == 1 { try container.encode(0) } else { try container.encode(Nest(depth: depth - 1)) }
            }
        }
        #expect(try ValueCoding.encode(Nest(depth: 100)).text.count == 201)
        for depth in [101, 1500, 1_000_000] {
            #expect(throws: PassKeyValueError(.invalidRequest, "A value may be nested 100 levels deep.")) {
                try ValueCoding.encode(Nest(depth: depth))
            }
        }
    }

    @Test func aChangeInTheLastDigitOfALongNumberIsAChange() throws {
        let (old, new) = (#"{"id":12345678901234567890,"n":0}"#, #"{"id":12345678901234567891,"n":0}"#)
        let edited: [String: UInt64] = ["id": 12_345_678_901_234_567_891, "n": 0]
        #expect(try ValueCoding.encode(edited, replacing: .parse(old)).text == new)
        let input = try MergeInput(
            base: .parse(old), mine: .parse(#"{"id":12345678901234567890,"n":1}"#), theirs: .parse(new))
        #expect(input.mergedByDefault().value?.text == #"{"id":12345678901234567891,"n":1}"#)
    }

    @Test func numbersAreEqualIfTheirExactValuesAre() throws {
        let groups = [
            ["0", "-0", "0.00", "0e5"], ["100", "1e2", "1.00E+2", "1000e-1"], ["-100", "-1e2"],
            ["0.1", "1e-1", "0.10"],
            ["0.10000000000000000001"], ["9007199254740992", "9007199254740992.0"], ["9007199254740993.0"],
            ["1e400"], ["2e400"], ["1e99999999999999999999"], ["10e9223372036854775807"],
        ]
        let numbers = try groups.enumerated().flatMap { group, texts in try texts.map { (group, try JSON.parse($0)) } }
        for (group, number) in numbers {
            #expect(numbers.filter { $0.1 == number }.map(\.1.text) == groups[group])
        }
        #expect(Set(numbers.map(\.1)).count == groups.count)
    }

    @Test func escapesAreReadAndWrittenAgain() throws {
        let json = try JSON.parse(#" [ "\u0000\b\"\\\/\n\ud83d\ude00\udc00\uD7FF" , -0.5e-2 , true ] "#)
        #expect(json.text == "[\"\\u0000\\u0008\\\"\\\\/\\n😀\\udc00\u{D7FF}\",-0.5e-2,true]")
    }

    @Test func aCounterIsExactBeyondWhatADoubleHolds() throws {
        let input = try MergeInput(
            base: .parse("9007199254740993"), mine: .parse("9007199254740994"), theirs: .parse("9007199254740996"))
        #expect(MergeRule.counter.merge(input).value?.text == "9007199254740997")
    }

    @Test func aCustomRuleKeepsTheirUndeclaredFields() throws {
        let rule = MergeRule.custom(Note.self) { _, mine, _ in mine }
        let input = try MergeInput(
            mine: .parse(#"{"title":"a","text":""}"#), theirs: .parse(#"{"title":"b","text":"","x":1}"#))
        #expect(rule.merge(input).value?.text == #"{"title":"a","text":"","x":1}"#)
    }

    @Test(arguments: [7, 20_000])
    func aLongTextWithScatteredEditsMerges(vocabulary: Int) {
        var seed: UInt64 = 1
        let words = (0..<20_000).map { _ in
            seed = seed &* 6_364_136_223_846_793_005 &+ 1_442_695_040_888_963_407
            return "w\((seed >> 33) % UInt64(vocabulary))"
        }
        func text(editedAt places: Int...) -> JSON {
            JSON(words.enumerated().map { places.contains($0 % 100) ? "edit" : $1 }.joined(separator: " "))
        }
        let merged = MergeRule.text.merge(MergeInput(base: text(), mine: text(editedAt: 0), theirs: text(editedAt: 50)))
        let isAsExpected = merged == Merged(value: text(editedAt: 0, 50))
        #expect(isAsExpected)
    }

    @Test func theSystemsErrorsGetOurCodes() {
        let domain = "com.apple.AuthenticationServices.AuthorizationError"
        let codes = [1001, 1006, 1004].map {
            PassKeyValueError(systemPromptError: NSError(domain: domain, code: $0)).code
        }
        #expect(codes == [.cancelled, .alreadyRegistered, .passkeyFailed])
    }

    @Test func addressesThatMeanTheSameShareTheirStorage() {
        let addresses = [
            "https://A.example/keys/", "https://a.example:443/keys", "https://a.example", "https://a.example:8443",
        ]
        let names = addresses.compactMap(URL.init(string:)).map(Client.storageName)
        #expect(names == ["a%2Eexample%2Fkeys", "a%2Eexample%2Fkeys", "a%2Eexample", "a%2Eexample%3A8443"])
    }
}
