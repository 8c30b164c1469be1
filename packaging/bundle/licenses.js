// The licences of all that is bundled. Each has the `name` of what it covers, its `id` if one is stated, and its `text`.
import fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { BuildError, filesUnder, readSource } from './tools.js';

const NODE_LICENSE_PLACES = ['', 'share/doc/nodejs', 'share/doc/node', 'share/licenses/nodejs'];

const read = (path) => fs.readFileSync(path, 'utf8').trim();

/** conda keeps most licences in its cache of packages, and not beside the programs. */
function condaLicenses(prefix, paths) {
  const wanted = paths.map((path) => relative(prefix, path));
  return filesUnder(join(prefix, 'conda-meta'))
    .filter((path) => path.endsWith('.json'))
    .map((path) => JSON.parse(read(path)))
    .filter(({ files }) => files.some((file) => wanted.includes(file)))
    .map(({ name, version, license, files, extracted_package_dir: cache }) => {
      const installed = files.filter((file) => file.startsWith('share/licenses/')).map((file) => join(prefix, file));
      const texts = [...filesUnder(join(cache, 'info/licenses')), ...installed].map(read);
      if (texts.length === 0 && !fs.existsSync(cache))
        throw new BuildError(`The licence of ${name} was in ${cache}, which is gone. Create ${prefix} again.`);
      return { name: `${name} ${version}`, id: license, text: texts.join('\n\n') };
    });
}

export function nodeLicenses(program, libraries, licenseFile) {
  const prefix = dirname(dirname(program));
  if (!licenseFile && fs.existsSync(join(prefix, 'conda-meta'))) return condaLicenses(prefix, [program, ...libraries]);
  const places = licenseFile ? [licenseFile] : NODE_LICENSE_PLACES.map((folder) => join(prefix, folder, 'LICENSE'));
  const found = places.find((path) => fs.existsSync(path));
  if (!found) throw new BuildError(`Node's licence is not at ${places.join(' or ')}. Name it with --node-license.`);
  return [{ name: 'Node.js', id: 'MIT', text: read(found) }];
}

/** Of the npm packages in `program`/node_modules. Some have their licence in the README. */
export function npmLicenses(program) {
  return Object.keys(JSON.parse(readSource('package-lock.json')).packages)
    .filter((path) => path !== '' && fs.existsSync(join(program, path)))
    .map((path) => {
      const folder = join(program, path);
      const { name, version, license } = JSON.parse(read(join(folder, 'package.json')));
      const files = filesUnder(folder).filter((file) => /\/(licen[cs]e|copying|notice)[^/]*$/i.test(file));
      const fromReadme = () =>
        fs
          .readdirSync(folder)
          .filter((file) => /^readme/i.test(file))
          .flatMap((file) => /^#+ *licen[cs]e.*/ims.exec(read(join(folder, file))) ?? []);
      const texts = files.length > 0 ? files.map(read) : fromReadme();
      return { name: `${name} ${version}`, id: license, text: texts.join('\n\n') };
    });
}

export const formatLicenses = (licenses) =>
  licenses.map(({ name, id, text }) => `======== ${name} (${id}) ========\n\n${text}\n`).join('\n');
