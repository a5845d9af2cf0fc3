// swift-tools-version: 6.0

import PackageDescription

let package = Package(
    name: "PassKeyValue",
    platforms: [.iOS(.v17), .macOS(.v14)],
    products: [
        .library(name: "PassKeyValue", targets: ["PassKeyValue"]),
        .library(name: "PassKeyValueApple", targets: ["PassKeyValueApple"]),
    ],
    targets: [
        .systemLibrary(
            name: "PassKeyValueSQLite", path: "swift/Sources/PassKeyValueSQLite", providers: [.apt(["libsqlite3-dev"])]),
        // Apple's systems have CryptoKit instead.
        .systemLibrary(
            name: "PassKeyValueOpenSSL", path: "swift/Sources/PassKeyValueOpenSSL", providers: [.apt(["libssl-dev"])]),
        .target(
            name: "PassKeyValue",
            dependencies: [
                "PassKeyValueSQLite", .target(name: "PassKeyValueOpenSSL", condition: .when(platforms: [.linux])),
            ], path: "swift/Sources/PassKeyValue"),
        .target(name: "PassKeyValueApple", dependencies: ["PassKeyValue"], path: "swift/Sources/PassKeyValueApple"),
        // A device that the Node tests and the benchmark start, drive and kill.
        .executableTarget(name: "TestDevice", dependencies: ["PassKeyValue"], path: "swift/Tests/TestDevice"),
        .testTarget(name: "PassKeyValueTests", dependencies: ["PassKeyValue"], path: "swift/Tests/PassKeyValueTests"),
    ]
)
