// swift-tools-version: 6.0

import PackageDescription

// This package only checks that the example builds. README.md says how to run it as an app.
let package = Package(
    name: "Notes",
    platforms: [.iOS(.v17), .macOS(.v14)],
    dependencies: [.package(name: "PassKeyValue", path: "../..")],
    targets: [
        .executableTarget(
            name: "Notes",
            dependencies: [
                .product(name: "PassKeyValue", package: "PassKeyValue"),
                .product(name: "PassKeyValueApple", package: "PassKeyValue"),
            ],
            path: "Sources")
    ]
)
