// swift-tools-version: 6.2

import PackageDescription

// This package only checks that the example builds. README.md says how to run it as an app.
let package = Package(
    name: "Shopping",
    platforms: [.iOS(.v17), .macOS(.v14)],
    dependencies: [.package(name: "PassKeyValue", path: "../..")],
    targets: [
        .executableTarget(
            name: "Shopping",
            dependencies: [
                .product(name: "PassKeyValue", package: "PassKeyValue"),
                .product(name: "PassKeyValueApple", package: "PassKeyValue"),
            ],
            path: "Sources",
            // As in a new Xcode project.
            swiftSettings: [.defaultIsolation(MainActor.self)])
    ]
)
