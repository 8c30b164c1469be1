import fs from 'node:fs';
import { expect } from 'vitest';
import { isRandomMac } from '../../../../src/inspect/search/makers.js';
import { hardwareFrom } from '../../../../src/inspect/text.js';
import { MakerFiles } from '../../../../src/services/admin/maker-files.js';
import { testNeeding } from '../../../support/lab.js';

const CSV = `Registry,Assignment,Organization Name,Organization Address
MA-L,00005E,"Große ""Phones"", Inc.","1 Road, Town"
MA-L,70B3D5,IEEE Registration Authority,Somewhere
MA-M,70B3D51,Medium,
MA-S,70B3D5123,Small,
`;
const FORMS = {
  csv: CSV,
  'csv from Windows': `\ufeff${CSV.replaceAll('\n', '\r\n')}`,
  'csv in UTF-16': Buffer.from(`\ufeff${CSV}`, 'utf16le'),
  'csv with no headings': CSV.replace(/.*\n/, ''),
  'csv with its columns in another order': `Organization Address;Organization Name;Registry;Assignment
"1 Road; Town";"Große ""Phones"", Inc.";MA-L;00005E\n;Medium;MA-M;70B3D51\n;Small;MA-S;70B3D5123`,
  txt: `00-00-5E   (hex)\t\tGroße "Phones", Inc.\n00005E     (base 16)\t\tGroße "Phones", Inc.\n\t\t\t\t70B3D5 Road\n
70-B3-D5   (hex)\t\tMedium\n100000-1FFFFF     (base 16)\t\tMedium\n70-B3-D5   (hex)\t\tSmall\n123000-123FFF     (base 16)\t\tSmall`,
  hwdb: `OUI:00005E*\n ID_OUI_FROM_DATABASE=Große "Phones", Inc.\n
OUI:70B3D51*\n ID_OUI_FROM_DATABASE=Medium\n\nOUI:70B3D5123*\n ID_OUI_FROM_DATABASE=Small\n`,
  manuf: `# A comment\n00:00:5E\tGrosseP\tGroße "Phones", Inc.\n70:B3:D5:10:00:00/28\tMedium\n70:B3:D5:12:30/36\tS\tSmall\n`,
  nmap: '00005E Große "Phones", Inc.\n70B3D51 Medium\n70B3D5123 Small\n',
};
const MACS = ['00:00:5e:00:53:01', '70:b3:d5:1f:00:00', '70:b3:d5:12:3f:ff', '70:b3:d5:20:00:00', '02:00:5e:00:53:01'];

testNeeding([], 'each form of the list gives the maker with the longest prefix', async (lab) => {
  for (const [form, content] of Object.entries(FORMS)) {
    fs.writeFileSync(lab.path('list'), content);
    const makers = await new MakerFiles([[lab.path('missing')], [lab.folder], [lab.path('list')]]).load();
    const found = MACS.map((mac) => makers.of(hardwareFrom(mac)));
    expect(found, form).toEqual(['Große "Phones", Inc.', 'Medium', 'Small', undefined, undefined]);
  }
  expect(MACS.map((mac) => isRandomMac(hardwareFrom(mac)))).toEqual([false, false, false, false, true]);
});

testNeeding([], 'a list that was opened before a chroot is read after it', async (lab) => {
  const files = new MakerFiles([[lab.write('list', '00005E Phones\n')]]);
  await files.hold();
  fs.rmSync(lab.path('list'));
  expect((await files.load()).of(hardwareFrom(MACS[0]))).toBe('Phones');
});

testNeeding(['/usr/share/ieee-data/oui.csv'], "Debian's list is found, with its MA-M and MA-S blocks", async () => {
  const makers = await new MakerFiles().load();
  expect(
    ['00:00:0c:01:02:03', '20:85:93:b0:00:01', '70:b3:d5:71:90:01'].map((mac) => makers.of(hardwareFrom(mac))),
  ).toEqual(['Cisco Systems, Inc', 'IOG Products LLC', '2M Technology']);
});
