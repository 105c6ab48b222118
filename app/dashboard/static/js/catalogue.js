// The service's tables of job kinds and output files, which the page carries.

export const { kinds: KINDS, downloads: DOWNLOADS } = JSON.parse(document.documentElement.dataset.catalogue);
