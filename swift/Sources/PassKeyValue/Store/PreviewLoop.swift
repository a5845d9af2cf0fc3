/// Stands in for the server in a preview: it applies each change at once.
@MainActor
final class PreviewLoop: Syncer {
    let name: StateName

    private let data: LocalData
    private let context: () -> StepContext
    private let report: (SyncLoop.Event) -> Void

    init(
        data: LocalData, name: StateName, context: @escaping () -> StepContext,
        report: @escaping (SyncLoop.Event) -> Void
    ) {
        (self.data, self.name, self.context, self.report) = (data, name, context, report)
        data.change(name) { state in
            (state.feed.cursor, state.feed.revision) = ("preview", state.feed.revision ?? 0)
            state.feed.role = name.scope.isSpace ? .owner : nil
        }
        hurry()
    }

    func stop() {}

    func hurry() { report(.pulled(startedAt: .now, absorbed: [])) }

    func wake() {
        guard !data[name].queue.isEmpty else { return }
        data.change(name) { state in
            let revision = state.feed.newestRevision + 1
            state.prepareBatch(context())
            state.completeBatch(of: state.outbox, with: .applied(revision: revision), context())
            (state.feed.revision, state.feed.written) = (revision, nil)
        }
    }
}
