import Foundation

/// A time in milliseconds since 1970, as the store's rules count it.
typealias Timestamp = Int64

extension Date {
    var timestamp: Timestamp { Timestamp((timeIntervalSince1970 * 1000).rounded()) }

    /// The date as JavaScript writes it, such as `2030-01-31T12:00:00.250Z`.
    var iso8601: String {
        // Foundation cuts a fraction off, and so would write 0.123 as 0.122 when that is just below it.
        let milliseconds = (timeIntervalSince1970 * 1000).rounded()
        let seconds = (milliseconds / 1000).rounded(.down)
        let whole = Date(timeIntervalSince1970: seconds).formatted(.iso8601).dropLast()
        return whole + String(format: ".%03.0fZ", milliseconds - seconds * 1000)
    }

    init(timestamp: Timestamp) { self.init(timeIntervalSince1970: Double(timestamp) / 1000) }

    init?(iso8601 text: String) {
        let withFraction = Date.ISO8601FormatStyle(includingFractionalSeconds: true)
        guard let date = (try? withFraction.parse(text)) ?? (try? Date.ISO8601FormatStyle().parse(text)) else {
            return nil
        }
        self = date
    }
}
