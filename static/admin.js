// Django's tables scroll sideways when they are wide. This lets the keyboard scroll one that holds no link.
for (const box of document.querySelectorAll("#changelist-form .results, .tabular .wrapper, .tabular fieldset")) box.tabIndex = 0;
