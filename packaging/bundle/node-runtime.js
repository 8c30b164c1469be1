// The Node that goes into the packages, and the libraries that it needs.
import fs from 'node:fs';
import { basename, dirname, join, normalize } from 'node:path';
import { nodeLicenses } from './licenses.js';
import { BuildError, PROJECT, run } from './tools.js';

const ARCHITECTURES = { x64: { deb: 'amd64', rpm: 'x86_64' }, arm64: { deb: 'arm64', rpm: 'aarch64' } };

/** The libraries that the packages may leave to the system, and the Debian package of each. */
const SYSTEM_LIBRARIES = [
  [/^(ld-linux.*|lib(c|m|dl|rt|pthread|util))\.so/, 'libc6'],
  [/^libstdc\+\+\.so/, 'libstdc++6'],
  [/^libgcc_s\.so/, 'libgcc-s1'],
  [/^libatomic\.so/, 'libatomic1'],
];
export const debianPackageOf = (library) => SYSTEM_LIBRARIES.find(([pattern]) => pattern.test(library))?.[1];
export const compareVersions = (a, b) => a.localeCompare(b, 'en', { numeric: true });

/** By Node's schedule. Until 25, an odd version lasted for eight months. */
export function endOfLife(version) {
  const major = Number.parseInt(version, 10);
  if (major >= 27) return new Date(`${2003 + major}-04-30`);
  return new Date(major % 2 === 0 ? `${2016 + major / 2}-04-30` : `${2013 + (major + 1) / 2}-06-01`);
}

/** The loader's view of a file: where each library is, and the symbol versions that each file asks for. */
function linkage(file) {
  const [head, versions = ''] = run('ldd', ['-v', file], { env: { PATH: process.env.PATH } }).split('Version info');
  const libraries = [...head.matchAll(/^\t(\S+) => (.*?)(?: \(0x.*)?$/gm)].map(([, name, path]) => ({ name, path }));
  const symbols = [...versions.matchAll(/^\t(\S.*):\n((?:\t\t.*\n)+)/gm)].flatMap(([, user, lines]) =>
    [...lines.matchAll(/(\S+) \((\S+)\)/g)].map(([, library, version]) => ({ user, library, version })),
  );
  return { libraries, symbols };
}

/** Throws unless the program is a Node that can be moved to another machine. */
export function inspectNode(program, licenseFile) {
  const question = 'JSON.stringify({ path: process.execPath, version: process.versions.node, arch: process.arch })';
  const answer = run(program, ['-p', question]);
  if (!answer.startsWith('{"path"')) throw new BuildError(`${program} is not Node.`);
  const { path, version, arch } = JSON.parse(answer);
  const oldest = PROJECT.engines.node.replace('>=', '');
  if (compareVersions(version, oldest) < 0)
    throw new BuildError(`${path} is Node ${version}, and dhcpd-ts needs ${oldest} or later.`);
  if (!ARCHITECTURES[arch]) throw new BuildError(`${path} is for ${arch}. Packages are built for x64 and arm64.`);

  // A build such as conda-forge's finds its libraries relative to itself, so they can move with it.
  const isOwn = (library) => library.path.startsWith(`${dirname(path)}/../lib/`);
  const { libraries } = linkage(path);
  const foreign = libraries.filter((each) => each.path === 'not found' || !(isOwn(each) || debianPackageOf(each.name)));
  if (foreign.length > 0)
    throw new BuildError(
      `${path} needs libraries that other machines may lack: ${foreign.map(({ name }) => name).join(', ')}. Name an official release or conda-forge's build with --node.`,
    );
  const ownLibraries = libraries.filter(isOwn).map((library) => normalize(library.path));
  const licenses = nodeLicenses(path, ownLibraries, licenseFile);
  return { path, version, arch, architectures: ARCHITECTURES[arch], ownLibraries, licenses };
}

/** A bundled OpenSSL would otherwise read its settings and authorities from the folder that it was installed in. */
export const flagsFor = (node) =>
  node.ownLibraries.some((path) => basename(path).startsWith('libcrypto.'))
    ? ['--openssl-config=/dev/null', '--use-bundled-ca']
    : [];

/** Copies Node into `program`/node, and returns what it and the native addons then need from the system. */
export function bundleNode(node, program) {
  const copy = (from, folder, name, mode) => {
    const to = join(program, 'node', folder, name);
    fs.mkdirSync(dirname(to), { recursive: true });
    fs.copyFileSync(from, to);
    fs.chmodSync(to, mode);
    return to;
  };
  const bundled = copy(node.path, 'bin', 'node', 0o755);
  for (const path of node.ownLibraries) copy(path, 'libraries', basename(path), 0o644);
  // Node looks in lib/, but rpmlint takes the files in any folder of that name for the system's own.
  if (node.ownLibraries.length > 0) fs.symlinkSync('libraries', join(program, 'node/lib'));
  run(bundled, [...flagsFor(node), '-e', 'require("koffi").load(null); require("libsql")'], { cwd: program, env: {} });

  const addons = [
    `@koromix/koffi-linux-${node.arch}/linux_${node.arch}/koffi.node`,
    `@libsql/linux-${node.arch}-gnu/index.node`,
  ].map((path) => join(program, 'node_modules', path));
  const own = new Set(node.ownLibraries.map((path) => basename(path)));
  const links = [bundled, ...addons].map(linkage);
  const libraries = links.flatMap((each) => each.libraries.map(({ name }) => name)).filter((name) => !own.has(name));
  const symbols = links
    .flatMap((each) => each.symbols)
    .filter(({ user, library }) => user.startsWith(program) && !own.has(library));
  return { libraries: [...new Set(libraries)], symbols };
}
