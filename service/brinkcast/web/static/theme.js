// Light or dark: the system's choice, until the button overrides it.

import { byId } from "./dom.js";

const CHOICE = "brinkcast-theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();

export function startTheme() {
  const usual = () => (system.matches ? "dark" : "light");
  const apply = () => {
    root.dataset.theme = localStorage.getItem(CHOICE) ?? usual();
    byId("theme").textContent = root.dataset.theme === "dark" ? "Light" : "Dark";
    byId("theme").ariaLabel = `${byId("theme").textContent} theme`;
    dispatchEvent(new Event("themechange"));
  };
  byId("theme").onclick = () => {
    const other = root.dataset.theme === "dark" ? "light" : "dark";
    if (other === usual()) localStorage.removeItem(CHOICE);
    else localStorage.setItem(CHOICE, other);
    apply();
  };
  system.onchange = apply;
  apply();
}
