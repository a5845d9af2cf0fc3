import Foundation

/// The work of ``MergeRule/counter``.
enum CounterMerge {
    /// JavaScript rounds to no more decimals than this.
    private static let maxDecimals = 100

    /// Adds both sides' differences, or returns `nil` if the sum is too large. Integers add up exactly.
    static func sum(base: JSONNumber, mine: JSONNumber, theirs: JSONNumber) -> JSON? {
        if let base = base.integer, let mine = mine.integer, let theirs = theirs.integer {
            let difference = mine.subtractingReportingOverflow(base)
            let total = theirs.addingReportingOverflow(difference.partialValue)
            return difference.overflow || total.overflow ? nil : JSON(total.partialValue)
        }
        let sum = theirs.double + (mine.double - base.double)
        guard sum.isFinite else { return nil }
        let total = rounding(sum, like: [base.double, mine.double, theirs.double])
        return Int64(exactly: total).map(JSON.init) ?? .number(JSONNumber(literal: String(total)))
    }

    /// Rounds a sum to as many decimals as its terms have, because binary fractions leave a remainder.
    private static func rounding(_ sum: Double, like terms: [Double]) -> Double {
        let most = terms.map(decimals).reduce(0, max)
        return most > maxDecimals ? sum : Double(String(format: "%.\(most)f", sum)) ?? sum
    }

    /// Counts the decimals of a number's shortest spelling, such as `2.0`, `0.25` or `1.5e-07`.
    private static func decimals(of number: Double) -> Int {
        let parts = String(number).split(separator: "e")
        let fraction = parts[0].drop { $0 != "." }.dropFirst()
        return (fraction == "0" ? 0 : fraction.count) - (parts.dropFirst().first.flatMap { Int($0) } ?? 0)
    }
}
