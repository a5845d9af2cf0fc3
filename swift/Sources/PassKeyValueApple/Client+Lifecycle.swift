#if canImport(AuthenticationServices)
    import Foundation
    import PassKeyValue

    #if canImport(UIKit)
        import UIKit
    #else
        import AppKit
    #endif

    extension Client {
        /// Syncs when the app becomes active, and sends the edits when the user leaves it.
        func followAppLifecycle() {
            #if canImport(UIKit)
                observe(UIApplication.didBecomeActiveNotification) { $0.resume() }
                observe(UIApplication.protectedDataDidBecomeAvailableNotification) { $0.resume() }
                observe(UIApplication.didEnterBackgroundNotification) { BackgroundFlush().start(for: $0) }
            #else
                observe(NSApplication.didBecomeActiveNotification) { $0.resume() }
                observe(NSApplication.didResignActiveNotification) { client in Task { await client.flush() } }
            #endif
        }

        private func observe(_ name: Notification.Name, _ action: @escaping @MainActor (Client) -> Void) {
            _ = NotificationCenter.default.addObserver(forName: name, object: nil, queue: .main) { [weak self] _ in
                MainActor.assumeIsolated {
                    if let self { action(self) }
                }
            }
        }
    }

    #if canImport(UIKit)
        /// Keeps the app from being suspended until its edits are saved and sent, or its time is up.
        @MainActor
        private final class BackgroundFlush {
            private var identifier = UIBackgroundTaskIdentifier.invalid
            private var flushing: Task<Void, Never>?

            func start(for client: Client) {
                identifier = UIApplication.shared.beginBackgroundTask(withName: "PassKeyValue") {
                    MainActor.assumeIsolated { self.end() }
                }
                flushing = Task {
                    await client.flushUntilCancelled()
                    end()
                }
            }

            private func end() {
                flushing?.cancel()
                guard identifier != .invalid else { return }
                UIApplication.shared.endBackgroundTask(identifier)
                identifier = .invalid
            }
        }
    #endif
#endif
