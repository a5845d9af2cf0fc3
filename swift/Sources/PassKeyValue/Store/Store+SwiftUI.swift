// What settings, launches and previews need of a store.

extension Store {
    /// The key's value, or the default if it has none that can be read. With `@Bindable`, it binds a setting to
    /// a control. A write that fails shows in ``error``.
    ///
    ///     @Bindable var flags: Store<Bool>
    ///     Toggle("Sounds", isOn: $flags["sounds", default: true])
    public subscript(key: String, default defaultValue: Value) -> Value {
        get { (try? get(key)) ?? defaultValue }
        set { reportingFailure { try set(key, newValue) } }
    }

    /// Shows the device's copy before it returns, so that the first frame has no flash of defaults.
    ///
    /// It blocks while the device's file is read, with every store in it. If that holds many thousands of
    /// entries, wait for ``ready()`` instead.
    public func loadNow() { engine.loadNow() }

    /// Fills a store of ``Client/preview()`` with these values, and returns it. Any other store stays as it is,
    /// and says so in ``error``, so that sample data never reaches an account.
    @discardableResult
    public func seeded(_ values: [String: Value]) -> Store {
        reportingFailure {
            guard engine.connection.isPreview else {
                throw PassKeyValueError(.notSupported, "Only a preview can be seeded.")
            }
            for (key, value) in values { try set(key, value) }
        }
        return self
    }
}
