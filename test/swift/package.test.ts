import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { example } from '../support/examples.js';
import { scratchFolder } from '../support/storage.js';
import { BUILD_FLAGS, run } from '../support/swift.js';
import { startHarness } from './harness.js';

/** Returns the command that runs another where `folder` is a disk of one megabyte. */
function withSmallDisk(folder) {
  const user = process.getuid() === 0 ? [] : ['--map-root-user'];
  const script = 'mount -t tmpfs -o size=1m tmpfs "$0" && HARNESS_SMALL_DISK="$0" exec "$@"';
  return ['unshare', ...user, '--mount', 'sh', '-c', script, folder];
}

test("the package's own tests pass, against real servers", async () => {
  const env = {
    ...process.env,
    HARNESS_URL: await startHarness(),
    HARNESS_FOLDER: scratchFolder(),
  };
  const wrapper = process.platform === 'linux' ? withSmallDisk(scratchFolder()) : [];
  const filter = process.env.SWIFT_FILTER ? ['--filter', process.env.SWIFT_FILTER] : [];
  const output = await run([...wrapper, 'swift', 'test', '--skip-build', ...filter], { env });
  expect(output).toMatch(/Test run with [1-9]\d* tests? passed/);
});

test("what only Apple's systems can compile at least parses", async () => {
  const files = [
    'swift/Sources/PassKeyValueApple',
    'swift/Sources/PassKeyValue/Vault/Format',
    'swift/Example/Sources',
  ].flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)));
  const tutorial = join(scratchFolder(), 'Tutorial.swift');
  writeFileSync(tutorial, example('docs/ios.md', '@main'));
  files.push(tutorial);
  expect(await run(['swiftc', '-parse', '-swift-version', '6', ...files])).toBe('');
});

test("a new package depends on this one by a git URL, and runs the README's snippet", async () => {
  const repository = join(scratchFolder(), 'passkeyvalue');
  for (const path of ['Package.swift', 'swift'])
    cpSync(path, join(repository, path), { recursive: true });
  const git = [
    'git',
    '-C',
    repository,
    '-c',
    'user.name=Test',
    '-c',
    'user.email=test@example.com',
  ];
  for (const command of ['init -q', 'add .', 'commit -qm Test', 'tag 1.0.0'])
    await run([...git, ...command.split(' ')]);

  const app = scratchFolder();
  mkdirSync(join(app, 'Sources'));
  writeFileSync(
    join(app, 'Package.swift'),
    `// swift-tools-version: 6.0
    import PackageDescription
    let package = Package(name: "App", platforms: [.macOS(.v14)],
      dependencies: [.package(url: "file://${repository}", from: "1.0.0")],
      targets: [.executableTarget(name: "App", dependencies: [
        .product(name: "PassKeyValue", package: "passkeyvalue"),
        .product(name: "PassKeyValueApple", package: "passkeyvalue")])])`,
  );
  const harness = await startHarness();
  const { url } = await (await fetch(`${harness}/start`, { method: 'POST', body: '{}' })).json();
  // Linux has no passkey prompt, so the client gets one that the harness answers.
  const snippet = example('README.md', 'import PassKeyValue')
    .replace('nonisolated struct', 'struct')
    .replace(
      /Client\(baseURL: .*\)/,
      `Client(baseURL: URL(string: "${url}")!, authenticator: Passkeys(), directory: URL(fileURLWithPath: "${app}/data"))`,
    );
  writeFileSync(
    join(app, 'Sources/main.swift'),
    `${snippet}
    #if canImport(FoundationNetworking)
    import FoundationNetworking
    #endif
    struct Passkeys: Authenticator {
      func get(_ options: Data) async throws -> Data { throw CancellationError() }
      func create(_ options: Data) async throws -> Data {
        var request = URLRequest(url: URL(string: "${harness}/createFromJSON")!)
        (request.httpMethod, request.httpBody) = ("POST", options)
        return try await URLSession.shared.data(for: request).0
      }
    }
    try await notes.synced()
    print("Synced", notes.items.map(\\.value.text), try await client.account().usage.keys)`,
  );
  // The example's model needs nothing of Apple's, so it is compiled here too.
  // Swift 6.0 cannot mark a type `nonisolated`, and has no default isolation that would call for it.
  const model = readFileSync('swift/Example/Sources/Item.swift', 'utf8');
  writeFileSync(join(app, 'Sources/Model.swift'), model.replace('nonisolated struct', 'struct'));
  expect(await run(['swift', 'run', ...BUILD_FLAGS], { cwd: app })).toContain('Synced ["Milk"] 1');
});
