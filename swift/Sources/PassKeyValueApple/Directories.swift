#if canImport(AuthenticationServices)
    import Foundation
    import PassKeyValue

    extension URL {
        /// The app's own directory for this server.
        static func privateDirectory(for baseURL: URL) -> URL {
            applicationSupportDirectory.appending(
                components: Bundle.main.bundleIdentifier ?? "App", "PassKeyValue", Client.storageName(of: baseURL))
        }

        /// The app group's directory for this server.
        static func sharedDirectory(for baseURL: URL, appGroup: String) throws -> URL {
            guard let container = FileManager.default.containerURL(forSecurityApplicationGroupIdentifier: appGroup)
            else {
                throw PassKeyValueError(.storageFailed, "Add the app group \(appGroup) under Signing & Capabilities.")
            }
            return container.appending(components: "PassKeyValue", Client.storageName(of: baseURL))
        }
    }

    extension StoreSnapshot {
        /// Reads a store of the app, whose client has the same `baseURL` and `appGroup`.
        public init(baseURL: URL, appGroup: String, space: Space.ID? = nil, prefix: String = "") throws {
            try self.init(directory: .sharedDirectory(for: baseURL, appGroup: appGroup), space: space, prefix: prefix)
        }
    }
#endif
