// A device that a Node test or the benchmark drives. It is started as
//
//     TestDevice <task> <server> <directory> <credential> [vault <code> | space <id>]
//
// and prints what it has done as lines of JSON. The credential is a token, or `keychain` for the session in
// the directory's file of that name.

import Foundation
import PassKeyValue

/// Prints a line at once, because the process may be killed at any time.
func report(_ fields: [String: Any]) throws {
    try FileHandle.standardOutput.write(contentsOf: JSONSerialization.data(withJSONObject: fields) + Data("\n".utf8))
}

let arguments = CommandLine.arguments
guard arguments.count >= 5, let url = URL(string: arguments[2]) else { fatalError("Wrong arguments") }
let directory = URL(fileURLWithPath: arguments[3])
if arguments[1] == "watch" { try watchSnapshots(in: directory) }

let device = Device(url, directory: directory, credential: arguments[4], kind: Array(arguments[5...]))
switch arguments[1] {
case "edit": try await editUntilKilled(device)
case "settle": try await settle(device)
case "open": try await timeOpening(device)
case "set": try await timeSets(device)
case "type": try await measureTyping(device, every: .milliseconds(200))
case "type-slowly": try await measureTyping(device, every: .seconds(1))
default: fatalError("Unknown task")
}
