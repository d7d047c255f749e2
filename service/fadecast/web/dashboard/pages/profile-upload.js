import { upload } from "../api.js";
import { Doubt, ask, field, note } from "../parts.js";

/** A download is named for its profile and version, and a browser may number a second copy. */
const nameOf = (file) => file.name.replace(/(-v\d+)?( ?\(\d+\))?\.json$/i, "").replace(/[^\w.-]+/g, "-").slice(0, 64);

/** `wanted` is the name that a battery asks for, if any. `then` gets the name that was stored. */
export function askToUpload(wanted, then) {
  let suggested = "";

  function suggestName({ target }) {
    const { name } = target.form.elements;
    if (name.value === suggested && target.files[0]) name.value = suggested = nameOf(target.files[0]);
  }

  ask({
    title: "Upload a profile",
    content: [
      field("The profile's file", { name: "file", type: "file", accept: ".json,application/json", required: true, onchange: suggestName }),
      note("One that was downloaded from a daemon's Profiles page, or that “fadecast fit” wrote."),
      field("Name", { name: "name", value: wanted, required: true, maxlength: 64, pattern: "[A-Za-z0-9][\\w.\\-]*", title: "Letters, digits and _ . -" }),
    ],
    verb: "Upload",
    async act({ file, name }, sure) {
      try {
        await upload(`profiles/${encodeURIComponent(name)}`, sure ? [["new_version", true]] : [], file, "PUT");
      } catch (error) {
        if (error.code !== "name_taken") throw error;
        throw new Doubt([`There is another profile named ${name}. As its new version, this one would go to all its batteries. `
          + "Choose another name to keep them apart."], "Upload as a new version");
      }
      then(name);
    },
  });
}
