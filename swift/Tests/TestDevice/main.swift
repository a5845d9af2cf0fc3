// A device that a Node test or the benchmark drives. It is started as
//
//     TestDevice <task> <server> <directory> <token>
//
// and prints what it has done as lines of JSON.

import Foundation
import PassKeyValue

/// Prints a line at once, because the process may be killed at any time.
func report(_ fields: [String: Any]) throws {
    try FileHandle.standardOutput.write(contentsOf: JSONSerialization.data(withJSONObject: fields) + Data("\n".utf8))
}

let arguments = CommandLine.arguments
guard arguments.count == 5, let url = URL(string: arguments[2]) else { fatalError("Wrong arguments") }
let client = Client(baseURL: url, token: arguments[4], directory: URL(fileURLWithPath: arguments[3]))

switch arguments[1] {
case "edit": try await editUntilKilled(client)
case "settle": try await settle(client)
case "open": try await timeOpening(client)
case "set": try await timeSets(client)
default: fatalError("Unknown task")
}
