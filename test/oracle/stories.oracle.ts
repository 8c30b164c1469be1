import { checkChosenStoriesExist, checkStories } from './check-stories.js';
import { DHCP4 } from './dhcp4.js';

const PROTOCOLS = [DHCP4];

checkChosenStoriesExist(PROTOCOLS);
for (const protocol of PROTOCOLS) checkStories(protocol);
